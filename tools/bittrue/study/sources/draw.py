"""One trial, drawn once and run through the float model and any number of designs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from bittrue.links.link import Score, Trial, numbered_trial, scored
from bittrue.models.setup import Setup, link_of
from bittrue.study.sources.device import FixedDevice, FloatDevice
from fixedpoint import Design


@dataclass(frozen=True)
class Outcome:
    """The results of one trial.

    Attributes:
        scores: The score of each design.
        guards: For each design, how often each guard acted.
        bounds: The link's ideal receivers and bounds, if asked for.
    """

    scores: list[Score]
    guards: list[Counter[str]]
    bounds: dict[str, Score]


def draw_trial(setup: Setup, ebn0_db: float, seed: int, number: int) -> Trial:
    """Trial `number` of a study."""
    return numbered_trial(link_of(setup), setup.design.params, seed, number)(ebn0_db)


def run_trial(
    setup: Setup,
    designs: Sequence[Design | None],
    ebn0_db: float,
    seed: int,
    number: int,
    bounds: bool = False,
) -> Outcome:
    """Run a trial through each design; `None` stands for the float model."""
    link, params, trial = (
        link_of(setup),
        setup.design.params,
        draw_trial(setup, ebn0_db, seed, number),
    )
    devices = [FloatDevice(setup.model, params) if d is None else FixedDevice(d) for d in designs]
    return Outcome(
        [scored(link, trial, device) for device in devices],
        [device.guards for device in devices],
        link.yardsticks(trial, params) if bounds else {},
    )
