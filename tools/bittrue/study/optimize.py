"""The cheapest per-signal design whose loss is within a budget."""

import bisect
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import msgspec

from bittrue.models.design_file import design_to_toml
from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions
from bittrue.study.cost import multiplier_size
from bittrue.study.grid import word_lengths_of
from bittrue.study.harness import (
    MAX_BITS,
    command_line,
    harness,
    identity,
    require_same,
    studied,
    versions,
    whole,
    within,
)
from bittrue.study.judge import Judge, Unreachable
from bittrue.study.loss import Loss
from bittrue.study.optimum import Evidence, Optimum, Tried
from bittrue.study.results import ber_text
from bittrue.study.runner import Progress
from bittrue.study.search import Search
from bittrue.study.signals import adjustable, ranges_of
from bittrue.study.stages import Stages
from bittrue.study.store import Store
from bittrue.study.trial import link_of
from fixedpoint import Design, Format
from fixedpoint._engine.signal import Activity
from fixedpoint.arith import Spec
from floatref import InputError

MIN_ERRORS, MOST_BITS, HEADROOM = 2000, 10**8, 0.5
_WIDTHS, _LONGEST_UNIFORM = range(2, 49), 32
_FRESH_FACTOR, _UNIFORM_LOOKBACK = 4, 4
_RETREATS = (1.0, 1.04, 1.12)  # the cost of each design put to fresh trials, relative to the first


def optimize(
    model: str | Model,
    max_loss_db: float = 0.1,
    at_ber: float = 1e-3,
    *,
    output: str | Path | None = None,
    pin: Collection[str] = (),
    allowed: Iterable[int] | None = None,
    multiplier: str | tuple[int, int] | None = None,
    headroom: float = HEADROOM,
    min_errors: int = MIN_ERRORS,
    max_bits: int = MOST_BITS,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[DesignOptions],
) -> Optimum:
    """Search each signal's format for the lowest cost, and confirm it on fresh trials.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        max_loss_db: The budget.
        at_ber: The BER at which it holds.
        output: A folder for design.toml, the report and the trials. The same call resumes there.
        pin: Signals that keep their format. So do those given one in `formats`.
        allowed: The word lengths that the other signals may take.
        multiplier: Count DSP slices with ports of this size, such as `18x25`, rather than area.
        headroom: The least margin, in bits, between a signal's measured range and its format.
        min_errors: The errors that the search measures a design with. Confirming takes four times.
        max_bits: The most bits that the search measures a design with.
        seed: Chooses the trials.
        jobs: Local workers; by default one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Called now and then with the work done and the work expected.
        **options: The design to start from.
    """
    budget, target = (
        within("--max-loss-db", max_loss_db, 0, 100),
        within("--at-ber", at_ber, 0, 0.5),
    )
    errors, bits = (
        whole("--min-errors", min_errors, 1, MAX_BITS),
        whole("--max-bits", max_bits, 1, MAX_BITS),
    )
    headroom, seed = (
        within("--headroom", headroom, 0, 32, closed=True),
        whole("--seed", seed, 0, 2**63 - 1),
    )
    widths = None if allowed is None else word_lengths_of("--allowed", allowed)
    size = None if multiplier is None else multiplier_size(multiplier)
    setup, pin = studied(model, **options), [pin] if isinstance(pin, str) else list(pin)
    pinned = _pinned(setup.design, pin, options.get("formats", {}))
    if not (free := [name for name in adjustable(setup.design) if name not in pinned]):
        raise InputError("every signal is pinned, so there is nothing to optimise")
    if target * bits < 10:
        raise InputError(f"BER {ber_text(target)} does not show in {bits:,} bits; raise --max-bits")
    flags = {"--max-loss-db": budget, "--at-ber": target, "--pin": pin, "--allowed": widths}
    flags |= {"--multiplier": size and f"{size[0]}x{size[1]}", "--headroom": headroom}
    flags |= {"--min-errors": errors, "--max-bits": bits, "--seed": seed, "-o": output}
    link, params = link_of(setup), setup.design.params
    result = Optimum(
        model=setup.model.name,
        at_ber=target,
        max_loss_db=budget,
        answer="",
        pinned=pinned,
        params=params.as_dict() | link.as_dict(),
        notes=link.notes(params),
        command=command_line("optimize", model, options, flags),
        versions=versions(),
    )

    def admit(store: Store) -> None:
        facts = {"the command": "optimize"} | identity(model, setup, seed)
        if store.empty:
            store.set_fact("identity", facts)
        require_same(store, store.fact("identity"), facts)

    with harness(model, setup, output, jobs, scheduler, admit) as runner:
        stages = Stages(progress)
        try:
            judge = Judge(runner, setup, seed, budget, stages.tick).aimed(target, errors, bits)
        except Unreachable as reason:
            answer = f"No design can be shown to meet {_goal(result)}: {reason}."
            result = replace(result, answer=answer)
        else:
            search = Search(judge, free, widths or _WIDTHS, size)
            lengths = widths or [w for w in _WIDTHS if w <= _LONGEST_UNIFORM]
            result = _optimised(result, search, lengths, headroom, stages)
        runner.dismiss()
        if output is not None:
            runner.store.publish(_files(result))
    return result


def _pinned(design: Design, pin: Iterable[str], formats: Mapping[str, str]) -> list[str]:
    given = [name for name, spec in formats.items() if Spec.parse(str(spec)).format is not None]
    names = {design.signal(name).name for name in (*pin, *given)}
    return [name for name in design.signals if name in names]


def _optimised(
    result: Optimum, search: Search, lengths: Sequence[int], headroom: float, stages: Stages
) -> Optimum:
    judge, start = search.judge, search.judge.setup.design
    stages.begin(f"searching at {judge.ebn0_db:g} dB, on {judge.trials:,} trials", 0.2, 10)
    uniforms = {bits: start.with_word_length(bits, search.free) for bits in lengths}
    place = bisect.bisect_left(
        lengths, True, key=lambda w: _within(search.loss(uniforms[w]), judge)
    )
    stages.begin("measuring each signal's range, and what its bits are worth", 0.3, 15)
    top, seen = _top(search, lengths[place] if place < len(lengths) else None, headroom)
    candidates = [uniforms[w] for w in lengths[place : place + 2] if search.meets(uniforms[w])][:1]
    if search.meets(top):
        profile = search.profile(top, seen)
        stages.begin("cutting bits", 0.6, 25)
        path = search.path(top, profile)
        path = path[: search.furthest(path) + 1]
        path += search.polished(path[-1], profile)
        candidates += _retreats(search, path)
    names = {design: bits for bits, design in uniforms.items()}
    searched = [Tried(search.price(d), loss, names.get(d)) for d, loss in search.losses.items()]
    result, closest = replace(result, searched=searched), search.loss(top)
    for attempt, design in enumerate(sorted(dict.fromkeys(candidates), key=search.rank), 1):
        cost = search.price(design).total
        stages.begin(f"confirming a cost of {cost:,} on fresh trials", 1.0, 10)
        fresh = judge.fresh(attempt, _FRESH_FACTOR * search.judge.trials)
        if (closest := fresh.loss(design, fresh.hopeless)).verdict(judge.budget_db) == "meets":
            reference = fresh.reference()
            trials = search.judge.trials, fresh.trials, reference.bits
            result = replace(
                result,
                design=design,
                best=Tried(search.price(design), closest, names.get(design)),
                uniform=_shortest_uniform(search, fresh, uniforms, place),
                evidence=Evidence(judge.ebn0_db, *trials, attempt, reference.ber),
                ranges=ranges_of(design, search.activity(design)),
            )
            return replace(result, answer=_success(result))
    return replace(result, answer=_failure(result, closest))


def _within(loss: Loss, judge: Judge) -> bool:
    """The estimate alone decides for a uniform design, so that doubt never flatters the saving."""
    return loss.db is not None and loss.db <= judge.budget_db


def _top(
    search: Search, uniform: int | None, headroom: float
) -> tuple[Design, dict[str, Activity]]:
    """The design to cut down from, with measured ranges and bits to spare, and its activity."""
    wide = _widened(search, search.judge.setup.design, at_least=(uniform or 0) + 2)
    for _ in range(3):
        seen = search.activity(wide)
        top = search.fitted(wide, seen, headroom)
        if search.loss(top).verdict(search.judge.budget_db) == "undecided":
            search.judge = search.judge.doubled()
            del search.losses[top]
        if search.meets(top):
            break
        overflowing = [name for name, activity in seen.items() if activity.overflows]
        wide = _widened(search, wide, finer=4, larger=overflowing)
        headroom += not overflowing
    return top, seen


def _widened(
    search: Search, design: Design, at_least: int = 0, finer: int = 0, larger: Collection[str] = ()
) -> Design:
    formats = {}
    for name in search.free:
        format, grown = design.signals[name].format, 4 * (name in larger)
        bits = min(max(format.word_length + finer + grown, at_least), _WIDTHS[-1])
        bits, integer_bits = max(bits, format.word_length), format.integer_bits + grown
        formats[name] = Spec(Format(integer_bits, bits - integer_bits, format.signed))
    return design.with_formats(formats)


def _retreats(search: Search, path: Sequence[Design]) -> list[Design]:
    """The end of the path, and a few dearer designs in case it fails on fresh trials."""
    areas = [search.price(design).area for design in path]
    found = [
        max((i for i, a in enumerate(areas) if a >= r * areas[-1]), default=0) for r in _RETREATS
    ]
    return [path[index] for index in (*found, 0)]


def _shortest_uniform(
    search: Search, fresh: Judge, uniforms: Mapping[int, Design], place: int
) -> Tried | None:
    """Starts below where the search found it: a constant may round better in a shorter word."""
    lengths = list(uniforms)

    def measured(index: int) -> Tried | None:
        loss = fresh.loss(design := uniforms[lengths[index]], fresh.hopeless)
        return Tried(search.price(design), loss, lengths[index]) if _within(loss, fresh) else None

    shorter = range(max(place - _UNIFORM_LOOKBACK, 0), place)
    hopeful = [i for i in shorter if not fresh.hopeless(search.loss(uniforms[lengths[i]]))]
    return next(filter(None, map(measured, [*hopeful, *range(place, len(lengths))])), None)


def _goal(result: Optimum) -> str:
    return f"{result.max_loss_db:g} dB at BER {ber_text(result.at_ber)}"


def _success(result: Optimum) -> str:
    assert result.best is not None
    cost, unit = result.best.price.total, " DSP slices" * (result.best.price.slices is not None)
    text = f"A design that costs {cost:,}{unit} meets {_goal(result)}."
    text += f" Loss on fresh trials: {result.best.loss}."
    if result.uniform is None:
        return f"{text} No uniform word length meets it."
    other = result.uniform.price.total
    text += f" The shortest uniform word length, {result.uniform.word_length} bits, costs {other:,}"
    return f"{text}, so {1 - cost / other:.0%} is saved." if cost < other else f"{text}."


def _failure(result: Optimum, closest: Loss) -> str:
    if closest.verdict(result.max_loss_db) == "undecided":
        advice = "The data cannot tell; raise --min-errors."
    else:
        advice = "Allow longer words, pin fewer signals, or raise the budget."
    return f"No design meets {_goal(result)}. Loss of the widest tried: {closest}. {advice}"


def _files(result: Optimum) -> dict[str, bytes]:
    from bittrue.report.optimize import optimum_page

    files = {"results.json": msgspec.json.format(msgspec.json.encode(result.to_dict())) + b"\n"}
    if result.design is not None:
        files["design.toml"] = design_to_toml(result.model, result.design).encode()
    return files | optimum_page(result).files()
