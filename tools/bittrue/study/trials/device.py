"""The float and the fixed model behind the one interface that a link drives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from bittrue.links.link import Trial
from bittrue.models.model import Model
from bittrue.study.trials.adc import converted
from fixedpoint import Design
from fixedpoint.internals import Activity, Block, SignalWords, merge_activity, process_together
from floatref import Params
from floatref.internals import Array


class FloatDevice:
    """The float reference.

    Attributes:
        guards: How often each guard has acted, over all calls.
    """

    def __init__(self, model: Model, params: Params) -> None:
        self._reference, self.params = model.reference, params
        self.guards: Counter[str] = Counter()

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        """Run a fresh kernel."""
        kernel = self._reference(**self.params.as_dict() | params)
        outputs: dict[str, Array] = kernel.process(**inputs)._asdict()
        self.guards.update(kernel.guards)
        return outputs


class FixedDevice:
    """A bit-true design, with the ADC in front of it. Its outputs are read back as values.

    Attributes:
        guards: How often each guard has acted, over all calls.
        activity: What each cast has seen, the inputs' included, if `recording`.
        kernel: The kernel of the last call, in its final state.
    """

    kernel: Block

    def __init__(self, design: Design, recording: bool = False) -> None:
        self.design, self.params, self.recording = design, design.params, recording
        self.guards: Counter[str] = Counter()
        self.activity: dict[str, Activity] = {}

    def process(self, inputs: Mapping[str, Array], **params: object) -> dict[str, Array]:
        """Run a fresh kernel."""
        return process_each([self], [Trial(dict(inputs), params=params)])[0]

    def _prepared(self, trial: Trial) -> SignalWords:
        design = self.design
        if trial.params:
            design = _remembered(design, design.params.replace(**trial.params))
        self.kernel = design.build()
        self.kernel.recording = self.recording
        return {name: converted(design.signal(name), v) for name, v in trial.inputs.items()}

    def _read(self, trial: Trial, outputs: SignalWords) -> dict[str, Array]:
        kernel = self.kernel
        self.guards.update(kernel.guards)
        if self.recording:
            seen = {name: kernel.signals[name].activity_on(v) for name, v in trial.inputs.items()}
            merge_activity(self.activity, seen | kernel.activity)
        return {name: kernel.dequantize(name, words) for name, words in outputs.items()}


def process_each(devices: Sequence[FixedDevice], trials: Sequence[Trial]) -> list[dict[str, Array]]:
    """`process` of each device on its own trial. Devices of one design run in vector lanes."""
    pairs = list(zip(devices, trials, strict=True))
    inputs = [device._prepared(trial) for device, trial in pairs]
    outputs = process_together([device.kernel for device in devices], inputs)
    return [d._read(trial, words) for (d, trial), words in zip(pairs, outputs, strict=True)]


@lru_cache(maxsize=1024)
def _remembered(design: Design, params: Params) -> Design:
    """Codes come from a small family, so most trials repeat the parameters of an earlier one."""
    return replace(design, params=params)
