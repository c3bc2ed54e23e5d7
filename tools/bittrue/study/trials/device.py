"""The float and the fixed model behind the one interface that a link drives."""

from collections import Counter
from collections.abc import Mapping

from bittrue.models.model import Model
from fixedpoint import Design
from fixedpoint.internals import Activity, Block, merge_activity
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
        design = self.design.with_params(**params)
        self.kernel = kernel = design.build()
        kernel.recording = self.recording
        outputs = kernel.process(**{k: design.signal(k).quantize(v) for k, v in inputs.items()})
        self.guards.update(kernel.guards)
        if self.recording:
            seen = {name: kernel.signals[name].activity_on(v) for name, v in inputs.items()}
            merge_activity(self.activity, seen | kernel.activity)
        return {name: kernel.dequantize(name, words) for name, words in outputs._asdict().items()}
