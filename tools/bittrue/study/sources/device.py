"""The float and the fixed model behind the one interface that a link drives."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from bittrue.links.link import Trial
from bittrue.links.ports import port_inputs
from bittrue.models.model import Model
from bittrue.sets.stimulus import Stimulus
from fixedpoint import Design
from fixedpoint.internals import (
    Activity,
    Block,
    merge_activity,
    process_together,
    process_unchecked,
    run_alike,
    stacked,
)
from floatref import Params
from floatref.internals import Array, Reference


def float_twin(stimulus: Stimulus) -> Reference:
    """The float model for a stimulus, as it is before the first step."""
    design = stimulus.setup.design
    reference = stimulus.setup.model.reference(**design.params.as_dict())
    start = {name: design.signals[name].dequantize(words) for name, words in stimulus.state.items()}
    reference.state = {name: values for name, values in start.items() if name in reference.state}
    return reference


class FloatDevice:
    """The float reference, as a link sees it.

    Attributes:
        guards: How often each guard has acted, over all calls.
    """

    def __init__(self, model: Model, params: Params) -> None:
        self._reference, self.params = model.reference, params
        self.guards: Counter[str] = Counter()

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        """See `Device`."""
        kernel = self._reference(**self.params.as_dict() | params)
        outputs: dict[str, Array] = kernel.process(**port_inputs(inputs, self.params))._asdict()
        self.guards.update(kernel.guards)
        return outputs


class FixedDevice:
    """A bit-true design, with the ADC in front of it. Its outputs are read back as values.

    Attributes:
        guards: How often each guard has acted, over all calls.
        activity: If `recording`, the range and overflows of each signal, inputs included.
        kernel: The kernel of the last call, in its final state.
    """

    kernel: Block

    def __init__(self, design: Design, recording: bool = False) -> None:
        self.design, self.params, self.recording = design, design.params, recording
        self.guards: Counter[str] = Counter()
        self.activity: dict[str, Activity] = {}

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        """See `Device`."""
        design = _with_params(self.design, params)
        inputs = port_inputs(inputs, design.params)
        self.kernel = kernel = design.build()
        kernel.recording, wire = self.recording, design.signal
        outputs = process_unchecked(kernel, {k: wire(k).quantize(v) for k, v in inputs.items()})
        self.guards.update(kernel.guards)
        if self.recording:
            seen = {name: wire(name).activity_on(values) for name, values in inputs.items()}
            merge_activity(self.activity, seen | kernel.activity)
        return {name: wire(name).dequantize(words) for name, words in outputs.items()}


class Together:
    """Trials that a design runs all at once in vector lanes, if they have the same shapes."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self._trials = trials

    @cached_property
    def _inputs(self) -> dict[str, Array] | None:
        first, *rest = ({k: np.shape(v) for k, v in t.inputs.items()} for t in self._trials)
        alike = rest and all(shapes == first for shapes in rest)
        return stacked(trial.inputs for trial in self._trials) if alike else None

    def through(self, design: Design) -> Iterator[tuple[dict[str, Array], Mapping[str, int]]]:
        """What a `FixedDevice` gives for each trial, with the counts of its guards."""
        designs = [_with_params(design, trial.params) for trial in self._trials]
        built = {each: each.build() for each in set(designs)}
        if self._inputs is None or not run_alike(built.values()):
            for trial in self._trials:
                device = FixedDevice(design)
                yield device.process(trial.inputs, **trial.params), device.guards
            return
        wire, inputs = designs[0].signal, port_inputs(self._inputs, design.params, axis=1)
        words = {name: wire(name).quantize(rows) for name, rows in inputs.items()}
        calls = process_together([built[each] for each in designs], words)
        outputs = {name: wire(name).dequantize(rows) for name, rows in calls.results.items()}
        for place, counts in enumerate(calls.counts.tolist()):
            guards = dict(zip(calls.guards, counts, strict=True))
            yield {name: rows[place] for name, rows in outputs.items()}, guards


def _with_params(design: Design, changes: Mapping[str, object]) -> Design:
    return _remembered(design, design.params.replace(**changes)) if changes else design


@lru_cache(maxsize=1024)
def _remembered(design: Design, params: Params) -> Design:
    """Codes come from a small family, so most trials repeat the parameters of an earlier one."""
    return replace(design, params=params)
