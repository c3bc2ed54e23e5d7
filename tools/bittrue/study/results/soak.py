"""What `soak` returns."""

from dataclasses import dataclass, field

from bittrue.notation import counted
from bittrue.study.results.result import Result

Curve = list[float | None]


@dataclass(frozen=True)
class Service:
    """What the short soak of a `sweep` or an `optimize` showed of one design.

    Attributes:
        steps: The steady steps that each of the `trials` ran. The other `scenarios` follow them.
        float_fails: The scenarios in which float itself fails in some trials.
        failed_in: The scenario in which the design fails, from `first_step` on, or `None`.
        signal: The register that left float's course first, in the worst `trial`.
        ebn0_db: The Eb/N0 of the link, if there is one.
        too_near: Whether it counts as failed only because its excess is too near the limit to tell.
    """

    steps: int
    trials: int
    scenarios: list[str]
    float_fails: list[str]
    failed_in: str | None = None
    first_step: int | None = None
    signal: str | None = None
    trial: int | None = None
    ebn0_db: float | None = None
    too_near: bool = False

    def __str__(self) -> str:
        at = "" if self.ebn0_db is None else f" at {self.ebn0_db:.3g} dB"
        if self.too_near:
            return (
                f"is too near the limit in the scenario `{self.failed_in}`{at} to be shown to hold"
            )
        if self.failed_in:
            went = f" (`{self.signal}` went wrong first)" if self.signal else ""
            when = f"from step {self.first_step:,}{at}"
            return f"fails in the scenario `{self.failed_in}` {when}{went}"
        others = ", ".join(self.scenarios[1:])
        horizon = f"holds for {self.steps:,} steps in {counted(self.trials, 'trial')}{at}"
        return f"{horizon}, and then in {others}" if others else horizon


@dataclass(frozen=True)
class Timeline:
    """A scenario against time, in the mean over the trials. `None` is a gap in a curve.

    Attributes:
        steps: The middle step of each point.
        excess_db: How much worse the design is than float.
        worst_db: The same in the worst trial.
        float_db: Float's own level: 1 / SINR, or the power of the judged signal.
        ber: The counted BER of `float` and of `fixed`, if the link has one.
        distance_db: For each register, the power of its difference from float's, relative to that.
        overflows: For each signal that overflowed, its overflows per step.
        guards: For each guard that acted, how often it did per step.
        stalled: For each register, the share of float's updates that leave its word unchanged.
    """

    steps: list[float]
    excess_db: Curve
    worst_db: Curve
    float_db: Curve
    ber: dict[str, Curve]
    distance_db: dict[str, Curve]
    overflows: dict[str, Curve]
    guards: dict[str, Curve]
    stalled: dict[str, Curve]


@dataclass(frozen=True)
class Scenario:
    """What one scenario showed. Steps count from the start of the steady run.

    Attributes:
        holds: Whether the design does as well as float, wherever float itself works.
        first_step: The step from which the design fails. If it is `None` and the design does not
            hold, the verdict is undecided: the excess is above the limit, but not clearly.
        float_fails: Whether float itself fails in any trial.
        signal: The register that left float's course first, if the design fails.
        trial: The trial in which the design is worst at `first_step`.
        excess_db: The highest excess over float of any judged part, or `None` if float failed in
            all.
        error_db: The standard error of `excess_db` across the trials.
        diverged: For a trial in which the design became twice as bad as float, the step.
        float_diverged: For a trial in which float became twice as bad as it was, the step.
        text: All this in words.
        vectors: A command that exports a golden set from just before `first_step`.
    """

    holds: bool
    first_step: int | None
    float_fails: bool
    signal: str | None
    trial: int | None
    excess_db: float | None
    error_db: float | None
    diverged: dict[int, int]
    float_diverged: dict[int, int]
    text: str
    vectors: str | None
    timeline: Timeline = field(repr=False)

    @property
    def verdict(self) -> str:
        """One of `holds`, `fails`, `undecided` and `not judged`."""
        if self.holds:
            return "not judged" if self.excess_db is None else "holds"
        return "undecided" if self.first_step is None else "fails"


@dataclass(frozen=True, kw_only=True, repr=False)
class Soak(Result):
    """The result of `soak`.

    Attributes:
        holds: Whether the design holds in every scenario that was run.
        answer: The conclusion, as text.
        steps: The steps of the steady run, in each of the `trials`.
        measure: What the excess over float is, in words. It may be `limit_db` at most.
        notes: What a reader must know to use the answer.
        failure: With `strict`, why the result does not pass.
    """

    holds: bool
    answer: str
    scenarios: dict[str, Scenario]
    steps: int
    trials: int
    measure: str
    limit_db: float
    params: dict[str, object]
    notes: list[str]
    failure: str | None = None

    def _headline(self) -> str:
        return self.answer
