"""Testing a device against the model, by running it on inputs that are made for the purpose."""

import logging
import math
import tempfile
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bittrue.commands.check import Interrupted
from bittrue.commands.device import CommandDevice, DeviceFunction, contents_of, function_answer
from bittrue.commands.dumps import DumpSpec
from bittrue.commands.export import written
from bittrue.commands.saving import require_place_for_design, save_design_file
from bittrue.corners.search import MAX_EFFORT, MAX_WORDS
from bittrue.diagnosis.designs import difference
from bittrue.diagnosis.dumps import Diagnosis, Lead, Mismatch
from bittrue.files import protect_inputs, require_replaceable
from bittrue.handoff.formats import check_formats
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.models.setup import DesignSpec, Setup, configure, stated_params
from bittrue.notation import counted
from bittrue.options import Option, integer, path, real, taking
from bittrue.progress import Progress
from bittrue.sets.held_set import HeldSet
from bittrue.sets.manifest import replaceable_files
from bittrue.verification.covered import Covered, covered_by
from bittrue.verification.device import Answer, Device, NoAnswer
from bittrue.verification.identifying import identified
from bittrue.verification.inquiry import Inquiry
from bittrue.verification.smallest import shrink, smallest_so_far
from bittrue.verification.stimuli import Stimuli, run_length
from fixedpoint import Design
from fixedpoint.internals import Words
from floatref import InputError
from floatref.internals import unknown

_log = logging.getLogger("bittrue")

_UNREPEATABLE = (
    "the device is not deterministic: it gave other words when it ran the same input again. Look "
    "for a register without a reset, a race, or state that is left from the run before"
)


@dataclass(frozen=True)
class Verified:
    """The verdict on a device.

    Attributes:
        match: Whether the device gave the model's words in every run.
        steps: The steps of all runs if they match, or else those of the smallest failing set.
        runs: How often the device was run.
        diagnoses: The causes that give every run, the likeliest first. At most one is confirmed;
            no input was found that tells it from the others.
        covered: If the device matches, what the runs covered.
        first: The first mismatch in the smallest failing set.
        inputs: The words of that set's inputs.
        expected: The model's words of each output for them.
        got: The device's words, flat. An unknown word is None.
        predictions: The fresh runs on which the device failed just as the first cause predicted.
        lead: Where to look next, if no cause was found.
        failure: Why no cause was sought, if the device stopped early or is not deterministic.
        folder: Where the smallest failing set was written, if it was.
        design_file: Where the device's design was written, if it was.
        limit: The inputs that were kept within a magnitude. The verdict says nothing beyond it.
    """

    match: bool
    steps: int
    runs: int
    diagnoses: list[Diagnosis] = field(default_factory=list)
    covered: Covered | None = None
    first: Mismatch | None = None
    inputs: dict[str, Words] = field(default_factory=dict)
    expected: dict[str, Words] = field(default_factory=dict)
    got: dict[str, list[int | None]] = field(default_factory=dict)
    predictions: int = 0
    lead: Lead | None = None
    failure: str | None = None
    folder: Path | None = None
    design_file: Path | None = None
    limit: dict[str, float] = field(default_factory=dict)


class VerifySpec(DesignSpec, DumpSpec):
    """The options of `verify`."""

    device: Option[str | DeviceFunction] = Option(
        "--device COMMAND",
        "The shell command that resets the device and runs it. In it, {set} stands for a golden "
        "set's folder, and {dump} for an empty folder, in which the command must leave "
        "PORT.dump.hex for each output.",
        required=True,
    )
    folder: Option[Path | None] = Option(
        "-o --output DIR",
        "If the device fails, write the smallest failing input to this folder, as a golden set.",
        path,
    )
    save_design: Option[Path | None] = Option(
        "--save-design FILE",
        "Search for the parameters and formats that the device really has. Write them to this "
        "design file once the device passes with them.",
        path,
    )
    limit: Option[Mapping[str, float]] = Option(
        "--limit PORT=X",
        "Keep the values of this input between -X and X, for a device that is specified only "
        "there. Give it once for each port.",
        lambda flag, limits: {k: real(0, math.inf)(f"{flag} {k}", x) for k, x in limits.items()},
        {},
    )
    seed: Option[int] = Option("--seed N", "The seed of all inputs.", integer(), 0)
    steps: Option[int | None] = Option(
        "--steps N",
        "The length of the run of signal, and of the run of random words. By default it is 5,000 "
        "steps, or fewer if a step has many words. A filter with `training` always runs longer "
        "than that, so that its decisions are tested.",
        integer(1),
    )
    effort: Option[float] = Option(
        "--effort X",
        "Search X times as long for corners, and for the design that --save-design writes.",
        real(0, MAX_EFFORT),
        1,
    )
    max_runs: Option[int] = Option(
        "--max-runs N",
        "Stop shrinking a failure and testing its causes after about N runs of the device.",
        integer(1),
        300,
    )
    timeout: Option[float] = Option(
        "--timeout X",
        "Take the device to hang if one run lasts longer than X seconds.",
        real(0, 10**6),
        300,
    )
    as_: Option[Collection[str]] = Option(
        "--as A,B...",
        "Also write these formats or benches into each set, as `bittrue export --as` does.",
        default=(),
    )
    grade: Option[bool] = Option(
        "--grade/--no-grade",
        "After a pass, measure the mutation score of the runs. This is on by default.",
        default=True,
    )


@taking(VerifySpec)
def verify(
    model: str | Model,
    device: str | DeviceFunction,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Verified:
    """Run a device on signal, random words and corners. If it fails, shrink and explain that.

    `device` may also be a function that starts from a reset, takes the words of each input as
    keywords, and returns the words of each output by name.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        progress: A function that is called now and then with the work done and the work expected.
    """
    spec = VerifySpec(device=device, **options)
    setup = configure(find_model(model), **spec.of_group(DesignSpec))
    _require_usable(setup, spec, model)
    for text in setup.design.warnings:
        _log.warning(text)
    with tempfile.TemporaryDirectory(prefix="bittrue-", ignore_cleanup_errors=True) as work:
        run: Callable[[HeldSet], Answer]
        if isinstance(device, str):
            run = CommandDevice(device, setup.model, Path(work), spec, spec.as_, spec.timeout)
        else:
            run = partial(function_answer, device, spec=spec)
        asked = Device(setup.design, run, spec.max_runs, spec.limit)
        return _Verification(setup, spec, asked, progress).run()


def _require_usable(setup: Setup, spec: VerifySpec, model: object) -> None:
    """Refuse at once what would otherwise fail only after the device has run."""
    if not (callable(spec.device) or (isinstance(spec.device, str) and spec.device.strip())):
        raise InputError("--device takes a command, such as './bench {set} {dump}'")
    check_formats(spec.as_)
    inputs = setup.design.with_role("input")
    for name, limit in spec.limit.items():
        if name not in inputs:
            raise unknown("input", name, inputs)
        format = inputs[name].format
        if not format.lsb <= limit <= format.high * format.lsb:
            raise InputError(
                f"--limit {name} must be from one LSB to the highest value of {format}, not {limit}"
            )
    size = max(sum(wire.size for wire in setup.design.with_role("input", "output").values()), 1)
    if spec.steps and spec.steps * size > MAX_WORDS:
        raise InputError(f"--steps is limited to {MAX_WORDS // size:,} for this design")
    if (steps := run_length(setup, spec.steps)) * size > MAX_WORDS:
        raise InputError(
            f"a test of the decisions after training needs runs of {steps:,} steps, and the limit "
            f"is {MAX_WORDS // size:,}; verify the device with a shorter training"
        )
    if spec.folder:
        protect_inputs(spec.folder, [spec.design, model])
        require_replaceable(spec.folder, "golden set", replaceable_files)
    if spec.save_design:
        protect_inputs(spec.save_design, [spec.design])
        require_place_for_design(spec.save_design, setup.model.name)
        if spec.folder and spec.folder.resolve() in spec.save_design.resolve().parents:
            raise InputError(f"--save-design lies in the set {spec.folder}; save it elsewhere")


def _presets(setup: Setup) -> list[Design]:
    """The model's presets, each with the parameters of the design that it does not state itself."""
    found, params = [], setup.design.params.as_dict()
    for name in setup.model.presets:
        stated = stated_params(setup.model, {"preset": name})
        with suppress(InputError):
            kept = {k: value for k, value in params.items() if k not in stated}
            found.append(configure(setup.model, preset=name, params=kept).design)
    return found


class _Verification:
    def __init__(
        self, setup: Setup, spec: VerifySpec, device: Device, progress: Progress | None
    ) -> None:
        self._setup, self._spec, self._device = setup, spec, device
        rng = np.random.Generator(np.random.SFC64(spec.seed))
        self._stimuli = Stimuli(setup, rng, spec.steps, spec.effort)
        self._inquiry = Inquiry(device, self._stimuli, progress)
        self._progress = progress
        self._saved: Path | None = None

    def run(self) -> Verified:
        try:
            failing = self._first_failure()
        except NoAnswer as error:
            raise self._with_its_set(error) from None
        if failing is None:
            return self._passed()
        try:
            return self._explained(failing)
        except KeyboardInterrupt:
            raise Interrupted(self._failed(smallest_so_far(self._device))) from None
        except NoAnswer as error:  # the mismatch stands, whatever the device does later
            return self._failed(smallest_so_far(self._device), str(error))

    def _first_failure(self) -> Answer | None:
        for name, inputs in self._stimuli.suite():
            answer = self._device.ask(inputs, always=True)
            first, steps = answer.evidence.first, counted(answer.golden.steps, "step")
            if first:
                _log.info("%s, %s: %s differs at step %d", name, steps, first.element, first.step)
                return answer
            _log.info("%s, %s: equal", name, steps)
            if answer.ending:
                _log.warning("the dumps are right, but the command %s", answer.ending)
        if not self._device.answers:
            raise InputError(f"{self._setup.model.name} can run none of the inputs that were drawn")
        return None

    def _with_its_set(self, error: NoAnswer) -> InputError:
        """A device that has answered before fails on this input, so the input is worth keeping."""
        if not (self._spec.folder and self._device.answers and error.inputs):
            return error
        self._write(HeldSet(self._setup.design, error.inputs))
        return InputError(f"{error}\nThat set is in {self._spec.folder}.")

    def _passed(self) -> Verified:
        runs = [answer.golden for answer in self._device.answers]
        covered = covered_by(runs, self._spec.grade)
        if self._spec.save_design:
            save_design_file(self._spec.save_design, self._setup.model.name, self._setup.design)
        steps, saved = sum(run.steps for run in runs), self._spec.save_design
        limit = dict(self._spec.limit)
        return Verified(True, steps, len(runs), covered=covered, design_file=saved, limit=limit)

    def _explained(self, failing: Answer) -> Verified:
        device, inquiry = self._device, self._inquiry
        if not failing.repeats(device.ask(failing.golden.inputs, always=True)):
            return self._failed(failing, _UNREPEATABLE)
        if not (self._spec.save_design and self._identify(self._spec.save_design)):
            inquiry.explain(failing)
        shrink(device, self._stimuli, next(iter(inquiry.faults), None))
        # The set that is kept has to fail by itself, and not only as the start of a longer one.
        smallest = smallest_so_far(device)
        part = smallest.start(smallest.failing_steps)
        again = device.ask(part.golden.inputs, always=True)
        if smallest.golden.steps == part.golden.steps and not again.repeats(smallest):
            return self._failed(failing, _UNREPEATABLE)
        inquiry.review()
        return self._failed(again if again.failing_steps else smallest)

    def _identify(self, file: Path) -> bool:
        """Search for the device's design, and save it if the device passes with it."""
        model, first = self._setup.model, self._setup.design
        starts, effort = _presets(self._setup), self._spec.effort
        try:
            design, nearest = identified(
                self._device, self._stimuli, starts, effort, self._progress
            )
        except NoAnswer as error:
            raise InputError(
                f"{self._with_its_set(error)}\nSo no design can pass, and {file} is not written. "
                "If the device is specified only for smaller inputs, give --limit PORT=X."
            ) from None
        if design:
            self._inquiry.adopt(difference(first, design))
            save_design_file(file, model.name, design)
            self._saved = file
        else:
            _log.warning("no design was found that the device passes, so %s is not written", file)
            if nearest != first:
                _log.info("the nearest design is this: %s", difference(first, nearest).text)
        return design is not None

    def _failed(self, answer: Answer, failure: str | None = None) -> Verified:
        inquiry, golden = self._inquiry, answer.golden
        if not failure and any(pair.compared.missing for pair in answer.pairs) and answer.ending:
            failure = f"the device stopped before the end of the set; the command {answer.ending}"
        causes = inquiry.diagnoses
        if failure == _UNREPEATABLE:
            causes = []
        elif failure:
            causes = [replace(each, confirmed=False) for each in causes]
        if self._spec.folder:
            self._write(golden)
        return Verified(
            False,
            golden.steps,
            len(self._device.answers),
            causes,
            first=answer.evidence.first,
            inputs=dict(golden.inputs),
            expected=golden.outputs,
            got={pair.wire.name: pair.known for pair in answer.pairs},
            predictions=inquiry.predictions if causes else 0,
            lead=None if causes else inquiry.lead,
            failure=failure,
            folder=self._spec.folder,
            design_file=self._saved,
            limit=dict(self._spec.limit),
        )

    def _write(self, golden: HeldSet) -> None:
        assert self._spec.folder
        contents = contents_of(self._setup.model, golden, self._spec.as_)
        written(self._spec.folder, lambda: contents, None)
