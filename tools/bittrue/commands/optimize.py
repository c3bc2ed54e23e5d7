"""The cheapest per-signal design whose loss is within a budget."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack, overload

import msgspec

from bittrue.commands.accuracy import Request, StudyOptions, optimize_accuracy, refuse_ber_options
from bittrue.commands.study import command_line, scheduled, versions
from bittrue.models.design_file import design_to_toml
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.models.setup import FORMAT_PREFIX, DesignOptions, link_of
from bittrue.notation import ber_text, spelt
from bittrue.progress import Progress, Stages
from bittrue.report.optimize import optimum_page
from bittrue.study.accuracy.cheapest import AccuracyOptimum
from bittrue.study.optimiser.loss_meter import Conditions, LossMeter
from bittrue.study.optimiser.optimum import Optimum
from bittrue.study.optimiser.search import Goal
from bittrue.study.optimiser.strategy import optimised
from bittrue.study.options import MAX_BITS, studied, whole, within
from bittrue.study.price import multiplier_size
from bittrue.study.ranges import adjustable
from bittrue.study.sweeps.grid import combinations, listed, with_varied, word_lengths_of
from bittrue.study.trials.identity import behaviour, identity, require_same
from bittrue.study.trials.store import Store
from fixedpoint import Design
from fixedpoint.arith import Spec
from fixedpoint.internals import acting_guards
from floatref import InputError

MIN_ERRORS, MOST_BITS, HEADROOM = 2000, 10**8, 0.5
MAX_LOSS_DB, AT_BER = 0.1, 1e-3
_MOST_CONDITIONS = 64


@overload
def optimize(
    model: str | Model,
    max_loss_db: float = ...,
    at_ber: float = ...,
    *,
    min_sqnr_db: None = ...,
    max_excess_db: None = ...,
    **options: Any,
) -> Optimum: ...
@overload
def optimize(model: str | Model, **options: Any) -> Optimum | AccuracyOptimum: ...
def optimize(  # type: ignore[misc]  # the overloads take any keyword
    model: str | Model,
    max_loss_db: float = MAX_LOSS_DB,
    at_ber: float = AT_BER,
    *,
    output: str | Path | None = None,
    pin: Collection[str] = (),
    allowed: Iterable[int] | None = None,
    multiplier: str | tuple[int, int] | None = None,
    headroom: float = HEADROOM,
    vary: Mapping[str, Iterable[object]] | None = None,
    keep_guards: bool = False,
    min_errors: int = MIN_ERRORS,
    max_bits: int = MOST_BITS,
    ebn0_db: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **study: Unpack[StudyOptions],
) -> Optimum | AccuracyOptimum:
    """Search each signal's format for the lowest cost, and confirm it on fresh trials.

    With `min_sqnr_db` or `max_excess_db` that is the budget instead, on `inputs` or any stimulus,
    and it returns an `AccuracyOptimum`.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        max_loss_db: The budget.
        at_ber: The BER at which it holds.
        output: A folder for design.toml, the report and the trials. The same call resumes there.
        pin: Signals that keep their format. So do those given one in `formats`.
        allowed: The word lengths that the other signals may take.
        multiplier: Count DSP slices with ports of this size, such as `18x25`, rather than area.
        headroom: The least margin, in bits, between a signal's measured range and its format.
        vary: Values by parameter. The design must meet the budget with every combination.
        keep_guards: Make no cut that leaves a guard unable to act.
        min_errors: The errors that the search measures a design with. Confirming takes four times.
        max_bits: The most bits that the search measures a design with.
        ebn0_db: That of the link, in a study of accuracy.
        seed: Chooses the trials; by default 1.
        jobs: Local workers; by default one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Called now and then with the work done and the work expected.
        **study: The design to start from and, without a link, the budget and the stimulus.
    """
    budget, target = (
        within("--max-loss-db", max_loss_db, 0, 100),
        within("--at-ber", at_ber, 0, 0.5),
    )
    errors, bits = (
        whole("--min-errors", min_errors, 1, MAX_BITS),
        whole("--max-bits", max_bits, 1, MAX_BITS),
    )
    headroom = within("--headroom", headroom, 0, 32, closed=True)
    widths = None if allowed is None else word_lengths_of("--allowed", allowed)
    size = None if multiplier is None else multiplier_size(multiplier)
    request = Request(model, find_model(model), study)
    options, pin = request.design, [pin] if isinstance(pin, str) else list(pin)
    stimulus = request.stimulus(options, seed, ebn0_db) if request.has_budget else None
    setup = stimulus.setup if stimulus else studied(request.model, **options)
    pinned = _pinned(setup.design, pin, options.get("formats", {}))
    if not (free := [name for name in adjustable(setup.design) if name not in pinned]):
        raise InputError("every signal is pinned, so there is nothing to optimise")
    guards = frozenset(acting_guards(setup.design) if keep_guards else ())
    goal = Goal(errors, bits, headroom, free, widths, size, guards)
    values = {name: listed(f"--vary {name}", given) for name, given in (vary or {}).items()}
    conditions = _conditions(options, values)
    held = "; ".join(f"{name} = {spelt(given)}" for name, given in values.items())
    notes = [f"The design holds for {held}. Each figure is the worst of these."] * bool(values)
    sizing: dict[str, object] = {
        "--pin": pin,
        "--allowed": widths,
        "--multiplier": size and f"{size[0]}x{size[1]}",
        "--headroom": headroom,
        "--vary": values,
        "--keep-guards": keep_guards,
    }
    if stimulus:
        given = {"max_loss_db": budget, "at_ber": target, "min_errors": errors, "max_bits": bits}
        usual = zip(given.items(), (MAX_LOSS_DB, AT_BER, MIN_ERRORS, MOST_BITS), strict=True)
        refuse_ber_options(
            **{k: v for (k, v), default in usual if v != default}, scheduler=scheduler
        )
        command = request.command(
            "optimize", sizing | {"--ebn0": ebn0_db, "--seed": seed, "-o": output}
        )
        stimuli = [request.stimulus(c, seed, ebn0_db) for c in conditions] if values else [stimulus]
        return optimize_accuracy(
            request,
            setup.design,
            stimuli,
            goal,
            pinned,
            notes,
            command,
            jobs=jobs,
            output=output,
            progress=progress,
        )
    if ebn0_db is not None:
        raise InputError(
            "--at-ber chooses the Eb/N0, so --ebn0 goes only with --min-sqnr-db or --max-excess-db"
        )
    seed = whole("--seed", 1 if seed is None else seed, 0, 2**63 - 1)
    if target * bits < 10:
        raise InputError(f"BER {ber_text(target)} does not show in {bits:,} bits; raise --max-bits")
    flags = {"--max-loss-db": budget, "--at-ber": target, **sizing}
    flags |= {"--min-errors": errors, "--max-bits": bits, "--seed": seed, "-o": output}
    link, params = link_of(setup), setup.design.params
    setups = [studied(request.model, **condition) for condition in conditions]
    result = Optimum(
        model=setup.model.name,
        at_ber=target,
        max_loss_db=budget,
        answer="",
        pinned=pinned,
        params=params.as_dict() | link.as_dict(),
        vary=values,
        notes=link.notes(params) + notes,
        command=command_line("optimize", model, options, flags),
        versions=versions(),
    )

    def admit(store: Store) -> None:
        facts = {"the command": "optimize"} | identity(model, setup, seed)
        require_same(store, facts, behaviour(setup))

    with scheduled(model, setup, output, jobs, scheduler, admit) as trials:
        stages = Stages(progress)
        meters = tuple(LossMeter(trials, each, seed, budget, stages.tick) for each in setups)
        result = optimised(result, setup.design, Conditions(meters), goal, stages)
        trials.dismiss()
        if output is not None:
            trials.store.publish(_files(result))
    return result


def _conditions(options: DesignOptions, vary: Mapping[str, list[object]]) -> list[DesignOptions]:
    for name in vary:
        if name in ("rounding", "overflow") or name.startswith(FORMAT_PREFIX):
            raise InputError(f"{name} is a part of the design; optimize --vary takes a parameter")
    return [with_varied(options, varied)[0] for varied in combinations(vary, _MOST_CONDITIONS)]


def _pinned(design: Design, pin: Iterable[str], formats: Mapping[str, str]) -> list[str]:
    given = [name for name, spec in formats.items() if Spec.parse(str(spec)).format is not None]
    names = {design.signal(name).name for name in (*pin, *given)}
    return [name for name in design.signals if name in names]


def _files(result: Optimum) -> dict[str, bytes]:
    files = {"results.json": msgspec.json.format(msgspec.json.encode(result.to_dict())) + b"\n"}
    if result.design is not None:
        files["design.toml"] = design_to_toml(result.model, result.design).encode()
    return files | optimum_page(result).files()
