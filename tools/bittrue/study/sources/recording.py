"""A recording as the source: one fixed sequence of inputs, from files, arrays or any stimulus."""

import hashlib
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bittrue import __version__
from bittrue.models.code_digests import code_digests
from bittrue.models.links import with_link
from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions, Setup, configure
from bittrue.sets.stimulus import Stimulus
from bittrue.study.run.identity import Digests, require_same
from bittrue.study.run.pool import Pool, thread_pool
from bittrue.study.run.scheduler import Effort, Point
from bittrue.study.run.store import Store
from bittrue.study.run.task import (
    DISTORTION,
    SCORE,
    Batches,
    Column,
    Condition,
    Results,
    Task,
    design_of,
)
from bittrue.study.sources.device import float_twin
from bittrue.study.sources.source import Source
from bittrue.study.spec import StudySpec
from bittrue.study.statistics.power import difference, power_of, power_series, timeline
from bittrue.study.statistics.tally import Batch
from fixedpoint import Design
from fixedpoint.internals import Activity, merge_activity
from floatref import InputError
from floatref.internals import Array

_USUAL_WORDS, _MOST_WORDS = 1 << 18, 250_000_000
_lock = threading.Lock()


class Recording:
    """The inputs as values, and float's outputs for them.

    Attributes:
        digest: Names the inputs, the parameters and the code, which all results depend on.
    """

    def __init__(self, stimulus: Stimulus) -> None:
        model, design = stimulus.setup.model, stimulus.setup.design
        wires, self.steps = design.signals, stimulus.steps
        self.params = tuple(design.params.as_dict().items())
        self._state = {k: wires[k].dequantize(words) for k, words in stimulus.state.items()}
        self._blocks = [
            {name: wires[name].dequantize(words) for name, words in block.words.items()}
            | block.values
            for block in stimulus.blocks(traced=False)
        ]
        code = __version__, model.name, model.fixed.revision, code_digests(model)
        digest = hashlib.sha256(repr((code, self.params)).encode())
        for name, values in (
            item for each in (self._state, *self._blocks) for item in each.items()
        ):
            digest.update(f"{name} {values.dtype} {values.shape}".encode())
            digest.update(
                repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
            )
        twin = float_twin(stimulus)
        self._float = [twin.process(**block)._asdict() for block in self._blocks]
        self.digest, self._outputs = digest.hexdigest(), dict[object, Array]()

    @cached_property
    def inputs(self) -> dict[str, Array]:
        """The values of each input, at every step."""
        return {k: np.concatenate([block[k] for block in self._blocks]) for k in self._blocks[0]}

    @property
    def outputs(self) -> list[str]:
        """The names of float's outputs."""
        return list(self._float[0])

    def reference(self, signal: str) -> Array:
        """Float's values of an output, at every step."""
        if signal not in self._float[0]:
            raise InputError(f"the float reference has no output {signal}")
        with _lock:
            if len(self._float) > 1:
                self._float = [
                    {k: np.concatenate([each[k] for each in self._float]) for k in self._float[0]}
                ]
        return np.reshape(self._float[0][signal], (self.steps, -1))

    def point(self, signal: str, part: range, column: Column) -> Point:
        """The single run of a column, of which that output is measured on those steps."""
        return Point(_Part(self.digest, signal, part), [column], Effort(1), data=self)

    def output(
        self, design: Design, signal: str, part: range, seen: dict[str, Activity] | None = None
    ) -> Array:
        """A design's values of an output. The ranges from step 0 on are added to `seen`."""
        kernel, wires = design.build(), design.signals
        kernel.specialise(False)  # a design runs only once
        kernel.state = {k: wires[k].quantize(values) for k, values in self._state.items()}
        kernel.recording = seen is not None
        found, done = [], 0
        for whole in self._blocks:
            if done < part.stop:
                block = {k: values[: part.stop - done] for k, values in whole.items()}
                words = kernel.process(**{k: wires[k].quantize(v) for k, v in block.items()})
                found.append(wires[signal].dequantize(words._asdict()[signal]))
                done += len(found[-1])
                if seen is not None:
                    merge_activity(seen, {k: wires[k].activity_on(v) for k, v in block.items()})
        if seen is not None:
            merge_activity(seen, kernel.activity)
        return np.concatenate(found)[part.start :].reshape(len(part), -1)

    def kept_output(self, design: Design, signal: str, part: range) -> Array:
        """`output`, kept for the next call: many designs in a row are compared with one other."""
        with _lock:
            key = design.specs, signal, part
            if key not in self._outputs:
                self._outputs = {key: self.output(design, signal, part)}
            return self._outputs[key]


@dataclass(frozen=True)
class _Part(Condition):
    """The output and the steps that are measured. Every run starts at step 0 all the same."""

    recording: str
    signal: str
    steps: range

    @staticmethod
    def run(model: Model, task: Task, abandoned: Callable[[], bool]) -> Results:
        return [
            [part._batches(model, task.data, column) for column in columns]
            for part, columns in task.columns.items()
        ]

    def _batches(self, model: Model, recording: Recording, column: Column) -> Batches:
        design, batch = design_of(model, recording.params, column.specs), Batch([0], [1])
        seen = batch.activity if column.kind == "ranges" else None
        whole = recording.output(design, self.signal, range(self.steps.stop), seen)
        wire, ideal = design.signals[self.signal], recording.reference(self.signal)[: len(whole)]
        fixed, reference = whole[self.steps.start :], ideal[self.steps.start :]
        if column.against is not None:
            other = design_of(model, recording.params, column.against)
            change = difference(wire, recording.kept_output(other, self.signal, self.steps), fixed)
            distortion = float(power_of(change).sum() / power_of(reference).sum())
            return {SCORE: batch, DISTORTION: Batch([distortion], [1])}
        if seen is None:
            batch.series = power_series(wire, reference, fixed, self.steps)
            batch.series |= timeline(wire, ideal, whole)
        return {SCORE: batch}


@dataclass(frozen=True, kw_only=True)
class _RecordedSetup(Setup):
    stimulus: Stimulus


class RecordingSource(Source):
    """The inputs that the study's options name. `make` resolves them for a design."""

    def __init__(
        self, model: Model, spec: StudySpec, make: Callable[[DesignOptions], Stimulus]
    ) -> None:
        self.model, self.spec = with_link(model, spec.link), spec
        self._make, self._read = make, dict[object, Stimulus]()
        self._last: tuple[_RecordedSetup, Recording] | None = None

    def setup(self, options: DesignOptions) -> Setup:
        if not (self.model.links or self.spec.inputs or self.spec.stimulus):
            raise InputError(f"{self.model.name} has no link; give it data with --input PORT=FILE")
        stimulus = self._from_files(options) if self.spec.inputs else self._make(options)
        design = stimulus.setup.design
        words = max(sum(wire.size for wire in design.with_role("input").values()), 1)
        if stimulus.setup.link and not self.spec.steps:  # long enough for steady figures
            steps = max(stimulus.steps, _USUAL_WORDS // words) + self.spec.skip
            stimulus = replace(stimulus, steps=steps)
        if stimulus.steps * words > _MOST_WORDS:
            raise InputError(
                f"a study holds its inputs, at most {_MOST_WORDS:,} words; ask for fewer --steps"
            )
        return _RecordedSetup(self.model, design, stimulus=stimulus)

    def _from_files(self, options: DesignOptions) -> Stimulus:
        """The files are read once for all designs that have the same input ports."""
        setup = configure(self.model, **options)
        wires = setup.design.with_role("input").values()
        ports = tuple((wire.name, wire.format, wire.word_shape) for wire in wires)
        if ports not in self._read:
            self._read[ports] = self._make(options)
        return replace(self._read[ports], setup=setup)

    def recording(self, setup: Setup) -> Recording:
        """The recording for one of this source's setups. Only the last one stays in memory."""
        assert isinstance(setup, _RecordedSetup)
        if self._last is None or self._last[0].stimulus is not setup.stimulus:
            self._last = None
            self._last = setup, Recording(setup.stimulus)
        return self._last[1]

    def inspector(self, setup: Setup) -> Callable[[Model], Digests]:
        return code_digests

    def admit(
        self, store: Store, setup: Setup, varied: Mapping[str, object], code: Digests
    ) -> None:
        """Studies on any recordings may share a folder: a run's key names all it depends on."""
        require_same(store, {"the command": "a study on a recording"}, {})

    def local_pool(self, package: Callable[[], bytes]) -> AbstractContextManager[Pool]:
        return thread_pool(self.model, self.spec.jobs)
