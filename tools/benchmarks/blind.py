"""The two CCM kernels against their compiled float twins, on their own link."""

from collections.abc import Iterator

from benchmarks._timing import Row, both_tiers, time_side_by_side
from bittrue.commands.describe import resolve
from bittrue.study.sources.draw import draw_trial
from floatref.internals import Array


def rows() -> Iterator[Row]:
    """One row for each kernel, at its default design."""
    for model in ("ccm-sg", "ccm-rls"):
        yield Row(f"{model}, 31 chips, 6 paths", _times(model))


def _times(model: str) -> dict[str, float]:
    setup = resolve(model, "link")
    trial = draw_trial(setup, setup.model.ebn0_db, seed=0, number=0)
    design, r = setup.design.with_params(**trial.params), trial.inputs["r"]
    twin = setup.model.reference(**design.params.as_dict())

    def run_twin() -> Array:
        twin.reset()
        return twin.process(r).z

    tiers = both_tiers(design, {"r": design.signals["r"].quantize(r)})
    return time_side_by_side(tiers | {"float twin": run_twin})
