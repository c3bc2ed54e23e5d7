"""BER against word length and Eb/N0, and from it the shortest word length within a budget."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, overload

import msgspec

from bittrue.commands.accuracy import Request, StudyOptions, refuse_ber_options, sweep_accuracy
from bittrue.commands.study import command_line, scheduled, versions
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.models.setup import DesignOptions
from bittrue.notation import spelt
from bittrue.progress import Course, Progress
from bittrue.report.sweep import sweep_page
from bittrue.study.accuracy.lengths import AccuracySweep
from bittrue.study.options import MAX_BITS, whole, within
from bittrue.study.sweeps.answer import case_of
from bittrue.study.sweeps.conduct import Question, conduct, why_moved
from bittrue.study.sweeps.grid import (
    Variant,
    ebn0_points,
    listed,
    setup_of,
    variants_of,
    word_lengths_of,
)
from bittrue.study.sweeps.measure import Measured, details_of
from bittrue.study.sweeps.plan import LOOK_TAIL
from bittrue.study.sweeps.results import Sweep, titled
from bittrue.study.trials.identity import behaviour, identity, require_same
from bittrue.study.trials.scheduler import Effort
from bittrue.study.trials.store import Store
from floatref import InputError

MIN_ERRORS, MOST_BITS, MAX_LOSS_DB = 1000, 1_000_000, 0.1
CEILING = 50_000_000
_DETAIL_RUNS = 100

_log = logging.getLogger("bittrue")


@overload
def sweep(
    model: str | Model,
    word_lengths: Iterable[int] | int | None = ...,
    ebn0_db: Iterable[float] | float | None = ...,
    *,
    min_sqnr_db: None = ...,
    max_excess_db: None = ...,
    **options: Any,
) -> Sweep: ...
@overload
def sweep(
    model: str | Model, word_lengths: Iterable[int] | int | None = ..., **options: Any
) -> Sweep | AccuracySweep: ...
def sweep(  # type: ignore[misc]  # the overloads take any keyword
    model: str | Model,
    word_lengths: Iterable[int] | int | None = None,
    ebn0_db: Iterable[float] | float | None = None,
    *,
    output: str | Path | None = None,
    vary: Mapping[str, Iterable[object]] | None = None,
    trials: int | None = None,
    bits: int | None = None,
    min_errors: int | None = None,
    max_bits: int | None = None,
    ceiling: int | None = None,
    at_ber: float | None = None,
    max_loss_db: float = MAX_LOSS_DB,
    limits: bool = True,
    strict: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **study: Unpack[StudyOptions],
) -> Sweep | AccuracySweep:
    """Measure the BER of float and of each word length on the same trials.

    With `min_sqnr_db` or `max_excess_db` it measures that instead, on `inputs` or any stimulus, and
    returns an `AccuracySweep`.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        word_lengths: The values of -w. Without them, the design is measured as it is.
        ebn0_db: The points. By default they are placed around float's crossing of the target.
        output: A folder for the report, the results and the trials. The same call resumes there.
        vary: Values by name: of a parameter, `rounding`, `overflow` or `format.SIGNAL`.
        trials: Run this many trials at each point, instead of planning them.
        bits: Or this many bits, whatever the errors.
        min_errors: Or else stop a point when every design has this many errors (1,000)...
        max_bits: ...or at this many bits (1,000,000). With these three, a point runs 30 trials.
        ceiling: The most bits that planned trials give to one design at one point (50,000,000).
        at_ber: Where the loss is read off. By default 1e-3, or a BER that float passes through.
        max_loss_db: The budget that a word length has to meet.
        limits: Whether the report narrows one signal at a time, to find the limiting one.
        strict: Set the result's `failure` if no word length meets the budget.
        seed: Chooses the trials; by default 1.
        jobs: Local workers; by default one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Called now and then with the work done and the work expected.
        **study: The design and, for a study without a link, the budget and the stimulus.
    """
    found, effort = find_model(model), _effort(trials, bits, min_errors, max_bits)
    if (single := study.pop("word_length", None)) is not None:
        if word_lengths is not None:
            raise InputError("give word_lengths or word_length, not both")
        word_lengths = single
    lengths = [] if word_lengths is None else word_lengths_of("-w", word_lengths)
    values = {name: listed(f"--vary {name}", given) for name, given in (vary or {}).items()}
    if (request := Request(model, found, study)).has_budget:
        loss = None if max_loss_db == MAX_LOSS_DB else max_loss_db
        refuse_ber_options(
            trials=trials,
            bits=bits,
            min_errors=min_errors,
            max_bits=max_bits,
            ceiling=ceiling,
            at_ber=at_ber,
            max_loss_db=loss,
            scheduler=scheduler,
        )
        level, *others = [None] if ebn0_db is None else ebn0_points(found, ebn0_db)
        if others:
            raise InputError("with --min-sqnr-db or --max-excess-db, --ebn0 takes one value")
        accuracy = sweep_accuracy(
            request,
            lengths,
            values,
            ebn0_db=level,
            seed=seed,
            limits=limits,
            jobs=jobs,
            output=output,
            progress=progress,
        )
        return replace(accuracy, failure=_failure(accuracy)) if strict else accuracy
    options, seed = request.design, whole("--seed", 1 if seed is None else seed, 0, 2**63 - 1)
    ebn0s = ebn0_points(found, ebn0_db)
    budget = within("--max-loss-db", max_loss_db, 0, 100)
    at_ber = None if at_ber is None else within("--at-ber", at_ber, 0, 0.5)
    variants = variants_of(found, options, lengths, values, len(ebn0s))
    fixed = (trials, bits, min_errors, max_bits) != (None,) * 4 or len(ebn0s) == 1
    question = Question(ebn0s, ebn0_db is None, at_ber, budget, effort, _ceiling(ceiling, fixed))
    flags: dict[str, object] = {"-w": lengths, "--ebn0": ebn0s, "--vary": values}
    if trials is not None:
        flags["--trials"] = effort.trials
    elif fixed:
        flags["--min-errors"] = effort.errors
        flags["--max-bits" if bits is None else "--bits"] = effort.bits
    else:
        flags |= {"--ebn0": None if question.free else ebn0s, "--ceiling": question.ceiling}
    flags |= {"--at-ber": at_ber, "--max-loss-db": budget, "--no-limits": not limits}
    command = command_line("sweep", model, options, flags | {"--seed": seed, "-o": output})
    leading = next((variant for variant in variants if variant.designs), variants[0])

    def admit(store: Store) -> None:
        _admit(store, model, found, options, leading.varied, seed)
        _warn(variants)

    with scheduled(model, leading.setup, output, jobs, scheduler, admit) as runner:
        course = Course(
            progress, lambda: runner.computed, _DETAIL_RUNS if output else int(not fixed)
        )
        measured = [Measured(variant, seed) for variant in variants]
        target = conduct(runner, course, measured, question)
        if moved := why_moved(measured, question, target):
            _log.warning("%s", moved)
        cases, details = [case_of(each, question, target) for each in measured], None
        if output is not None and leading.designs:
            at = variants.index(leading)
            course.begin("measuring each signal")
            details = details_of(runner, measured[at], cases[at], limits, course.tick)
        course.finish()
        result = Sweep(
            found.name,
            target,
            budget,
            cases,
            [row for each in measured for row in each.rows()],
            [row for each in measured for row in each.yardsticks()],
            details,
            command,
            versions(),
            runner.computed,
            moved=moved,
        )
        if question.ceiling:
            survey = [row for each in measured for row in each.rows(paired=True)]
            result = replace(result, survey=survey, confidence=1 - 2 * LOOK_TAIL)
        runner.dismiss()
        if output is not None:
            runner.store.publish(_files(result))
    return replace(result, failure=_failure(result)) if strict else result


def _failure(result: Sweep | AccuracySweep) -> str | None:
    if not (
        unmet := [case.title for case in result.cases if case.candidates and case.shortest is None]
    ):
        return None
    return "no word length meets the budget" + f" with {'; '.join(unmet)}" * any(unmet)


def _effort(
    trials: int | None, bits: int | None, min_errors: int | None, max_bits: int | None
) -> Effort:
    if trials is not None:
        if (bits, min_errors, max_bits) != (None,) * 3:
            raise InputError("--trials cannot go with --bits, --min-errors or --max-bits")
        return Effort(whole("--trials", trials, 2, MAX_BITS))
    if bits is not None:
        if min_errors is not None or max_bits is not None:
            raise InputError(
                "--bits is a fixed count; it cannot go with --min-errors or --max-bits"
            )
        return Effort(bits=whole("--bits", bits, 1, MAX_BITS))
    return Effort(
        bits=whole("--max-bits", MOST_BITS if max_bits is None else max_bits, 1, MAX_BITS),
        errors=whole("--min-errors", MIN_ERRORS if min_errors is None else min_errors, 1, MAX_BITS),
    )


def _ceiling(given: int | None, fixed: bool) -> int | None:
    if fixed and given is not None:
        raise InputError(
            "--ceiling limits planned trials; it cannot go with --trials, --bits, --min-errors, "
            "--max-bits or a single Eb/N0"
        )
    return None if fixed else whole("--ceiling", CEILING if given is None else given, 1, MAX_BITS)


def _admit(
    store: Store,
    given: str | Model,
    model: Model,
    options: DesignOptions,
    varied: dict[str, object],
    seed: int,
) -> None:
    """A folder is known by the first case that ran in it. Further cases are just more points."""
    if store.empty:
        store.set_fact("varied", varied)
    try:
        setup = setup_of(model, options, store.fact("varied") or {})
    except InputError:  # the stored case does not even apply to this design
        setup = setup_of(model, options, varied)
    facts = {"the command": "sweep", "--signals": spelt(sorted(options.get("signals") or ["all"]))}
    require_same(store, facts | identity(given, setup, seed), behaviour(setup))


def _warn(variants: Sequence[Variant]) -> None:
    texts = (
        f"{titled(label)}: {text}" if isinstance(label, int) else text
        for variant in variants
        for label, design in variant.designs.items()
        for text in design.warnings
    )
    for text in dict.fromkeys(texts):
        _log.warning("%s", text)


def _files(result: Sweep) -> dict[str, bytes]:
    return {
        "results.csv": result.to_csv().encode(),
        "results.json": msgspec.json.encode(result.to_dict()) + b"\n",
        **sweep_page(result).files(),
    }
