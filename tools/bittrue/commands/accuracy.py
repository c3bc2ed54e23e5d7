"""`sweep` and `optimize` with a budget in SQNR or in excess error, on any stimulus."""

import itertools
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import cast

import msgspec

from bittrue.commands.stimulus import StimulusOptions, make_stimulus
from bittrue.commands.study import command_line, versions
from bittrue.models.design_file import design_to_toml
from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions
from bittrue.progress import Progress, Stages
from bittrue.readers import ReadOptions
from bittrue.report.accuracy import accuracy_page, cheapest_page, study_folder
from bittrue.sets.stimulus import Stimulus
from bittrue.study.accuracy.budget import Budget
from bittrue.study.accuracy.cheapest import AccuracyOptimum, cheapest
from bittrue.study.accuracy.lengths import AccuracySweep, case_of
from bittrue.study.accuracy.meter import Meter
from bittrue.study.optimiser.search import Goal
from bittrue.study.options import skipped, whole
from bittrue.study.sweeps.grid import with_varied
from bittrue.study.sweeps.results import Label
from bittrue.study.trials.pool import MAX_JOBS
from fixedpoint import Design
from floatref import InputError

_USUAL_WORDS, _MOST_WORDS = 1 << 18, 250_000_000

_log = logging.getLogger("bittrue")


class StudyOptions(DesignOptions, total=False):
    """The design options, and those of a study without a link.

    Attributes:
        min_sqnr_db: The budget, as the power of a float output over that of fixed minus float.
        max_excess_db: Or else as the rise of the power of `e` over float's.
        on: The output that is judged; by default the first, or `e`.
        skip: The steps at the start that the measure leaves out.
        inputs: A file for each port.
        reading: How to read those files.
        stimulus: Or else the name of a link, `corners`, or the folder of a set.
        steps: How many steps.
    """

    min_sqnr_db: float | None
    max_excess_db: float | None
    on: str | None
    skip: int
    inputs: Mapping[str, str | Path]
    reading: ReadOptions
    stimulus: str | Path | None
    steps: int | None


class Request:
    """The options of a study, parted into the design's and the rest."""

    def __init__(self, given: str | Model, model: Model, options: StudyOptions) -> None:
        self.given, self.model, self.options = given, model, options
        own = StudyOptions.__annotations__.keys() - DesignOptions.__annotations__.keys()
        self.design = cast(DesignOptions, {k: v for k, v in options.items() if k not in own})
        self.has_budget = (options.get("min_sqnr_db"), options.get("max_excess_db")) != (None, None)
        if not self.has_budget and (flags := [k for k, v in self._flags().items() if v]):
            raise InputError(
                f"{flags[0]} needs a budget that counts no bit errors: --min-sqnr-db X or, for a "
                "filter, --max-excess-db X"
            )

    def _flags(self) -> dict[str, object]:
        options = self.options
        reading, usual = asdict(options.get("reading") or ReadOptions()), asdict(ReadOptions())
        flags: dict[str, object] = {"--input": options.get("inputs")}
        flags |= {f"--{k.replace('_', '-')}": v for k, v in reading.items() if v != usual[k]}
        names = "stimulus", "steps", "min_sqnr_db", "max_excess_db", "on"
        flags |= {f"--{name.replace('_', '-')}": options.get(name) for name in names}
        return flags | {"--skip": options.get("skip") or None}

    def command(self, name: str, flags: Mapping[str, object]) -> str:
        """The command that repeats it."""
        return command_line(name, self.given, self.design, self._flags() | dict(flags))

    def stimulus(self, design: DesignOptions, seed: int | None, ebn0_db: float | None) -> Stimulus:
        """From a link, it is long enough for steady figures unless `steps` is given."""
        options = self.options
        if not (self.model.links or options.get("inputs") or options.get("stimulus")):
            raise InputError(f"{self.model.name} has no link; give it data with --input PORT=FILE")
        chosen = {
            k: v for k, v in options.items() if k in ("inputs", "reading", "stimulus", "steps")
        }
        found = make_stimulus(
            self.model,
            cast(StimulusOptions, {**design, **chosen, "seed": seed, "ebn0_db": ebn0_db}),
        )
        words = max(sum(wire.size for wire in found.setup.design.with_role("input").values()), 1)
        if found.setup.link and not options.get("steps"):
            more = whole("--skip", options.get("skip", 0), 0, _MOST_WORDS)
            found = replace(found, steps=max(found.steps, _USUAL_WORDS // words) + more)
        if found.steps * words > _MOST_WORDS:
            raise InputError(
                f"a study holds its inputs, at most {_MOST_WORDS:,} words; ask for fewer --steps"
            )
        return found

    def meter(self, stimulus: Stimulus, jobs: int | None) -> Meter:
        """Run float."""
        options = self.options
        budget = Budget.of(
            stimulus.setup.design,
            options.get("min_sqnr_db"),
            options.get("max_excess_db"),
            options.get("on"),
        )
        jobs = os.cpu_count() or 1 if jobs is None else whole("--jobs", jobs, 1, MAX_JOBS)
        return Meter(stimulus, budget, skipped(options.get("skip", 0), stimulus.steps), jobs)


def refuse_ber_options(**given: object) -> None:
    """Refuse those that have a value."""
    for name, value in given.items():
        if value is not None:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(
                f"{flag} belongs to a study of BER, not to --min-sqnr-db or --max-excess-db"
            )


def sweep_accuracy(
    request: Request,
    lengths: list[int],
    vary: Mapping[str, list[object]],
    *,
    ebn0_db: float | None,
    seed: int | None,
    limits: bool,
    jobs: int | None,
    output: str | Path | None,
    progress: Progress | None,
) -> AccuracySweep:
    """Measure each word length against float."""
    flags = {"-w": lengths, "--vary": vary, "--ebn0": ebn0_db, "--seed": seed}
    command = request.command("sweep", flags | {"--no-limits": not limits, "-o": output})
    if request.design.get("signals") and not lengths:
        raise InputError("--signals says which signals -w applies to, so it needs -w")
    combinations, stages, cases = list(itertools.product(*vary.values())), Stages(progress), []
    with study_folder(output) as draft:
        for number, values in enumerate(combinations, 1):
            options, formats = with_varied(
                request.design, varied := dict(zip(vary, values, strict=True))
            )
            signals, options["signals"] = options.get("signals"), None
            meter = request.meter(request.stimulus(options, seed, ebn0_db), jobs)
            base = meter.stimulus.setup.design
            designs: dict[Label, Design] = {
                bits: base.with_word_length(bits, signals or None).with_formats(
                    options.get("formats", {})
                )
                for bits in lengths
            }
            designs = {k: d.with_formats(formats) for k, d in (designs or {"design": base}).items()}
            stages.begin(
                f"measuring {len(designs)} designs on {meter.stimulus.steps:,} steps",
                number / len(combinations),
                1,
            )
            cases.append(case_of(meter, designs, varied, limits, stages))
        result = AccuracySweep(request.model.name, meter.budget, cases, command, versions())
        if draft:
            (draft / "results.csv").write_bytes(result.to_csv().encode())
            _write_json(draft, result.to_dict())
            accuracy_page(result).write(draft)
    texts = (
        f"{c.word_length} bits: {w}" if lengths else w
        for case in cases
        for c in case.candidates
        for w in c.warnings
    )
    for text in dict.fromkeys(texts):
        _log.warning("%s", text)
    return result


def optimize_accuracy(
    request: Request,
    start: Design,
    stimuli: Sequence[Stimulus],
    goal: Goal,
    pinned: list[str],
    notes: list[str],
    command: str,
    *,
    jobs: int | None,
    output: str | Path | None,
    progress: Progress | None,
) -> AccuracyOptimum:
    """Search on the first half of the steps that count, and confirm on the second."""
    with study_folder(output) as draft:
        meters, name = [request.meter(stimulus, jobs) for stimulus in stimuli], request.model.name
        result = AccuracyOptimum(
            model=name,
            budget=meters[0].budget,
            pinned=pinned,
            params=start.params.as_dict(),
            notes=notes,
            command=command,
            versions=versions(),
        )
        result = cheapest(result, start, meters, goal, Stages(progress))
        if draft:
            if result.design is not None:
                (draft / "design.toml").write_bytes(design_to_toml(name, result.design).encode())
            _write_json(draft, result.to_dict())
            cheapest_page(result).write(draft)
    return result


def _write_json(folder: Path, document: object) -> None:
    (folder / "results.json").write_bytes(
        msgspec.json.format(msgspec.json.encode(document)) + b"\n"
    )
