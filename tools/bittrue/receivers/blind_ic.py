"""Blind interference cancellation: parallel, successive, hybrid, and over several orders.

After Vinhoza, de Lamare and Sampaio-Neto, "Blind adaptive and iterative interference cancellation
receiver structures based on the constant modulus criterion in multipath channels".
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from bittrue.receivers.banks import (
    BankParams,
    BankReceiver,
    Banks,
    Detection,
    Order,
    arbiter_part,
    bank_part,
    branch_orders,
    helper_part,
)
from fixedpoint import Signal
from fixedpoint.internals import Part, Parts
from floatref import param
from floatref.internals import Array

_RESIDUAL = "cancel.rest"


@dataclass(frozen=True, kw_only=True)
class BlindICParams(BankParams):
    """Parameters of `BlindIC`."""

    algorithm: Literal["ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"] = param(
        "ccm-sg", "algorithm of the filters"
    )
    structure: Literal["linear", "pic", "sic", "hic", "it-sic", "it-hic"] = param(
        "hic", "how the other users are cancelled"
    )
    filters: Literal["own", "shared"] = param(
        "own", "weights of a branch: its own, or the first branch's (shared, as in the paper)"
    )
    detector: Literal["matched", "adaptive"] = param(
        "matched", "filter of a parallel stage: the signature, or the adapted w (as in the paper)"
    )
    stages: int = param(1, "number of parallel stages", at_least=1, at_most=16)
    order: Literal["measured", "rake", "index"] = param(
        "measured",
        "order of cancelling: by falling amplitude, by falling RAKE output (as in the paper), "
        "or by user number",
    )
    survey: int = param(300, "symbols over which the amplitudes are measured", at_least=2)
    muA: float = param(0.02, "step size of the amplitude estimates", at_least=0, at_most=1)

    @property
    def arbitrated(self) -> bool:
        """Whether the structure detects the users in several orders, and keeps the best."""
        return self.structure in ("it-sic", "it-hic")

    @property
    def successive(self) -> bool:
        """Whether the first stage cancels each user before it detects the next."""
        return self.structure not in ("linear", "pic")

    @property
    def parallel_stages(self) -> int:
        """The number of parallel stages that follow the first stage."""
        return self.stages if self.structure in ("pic", "hic", "it-hic") else 0

    @property
    def measures_order(self) -> bool:
        """Whether the order of cancelling has to be measured."""
        return self.successive and self.order != "index"

    @property
    def orders_by_rake(self) -> bool:
        """Whether the order of cancelling is measured from a RAKE receiver's outputs."""
        return self.successive and self.order == "rake"


class BlindIC(BankReceiver):
    """Detection of all users by interference cancellation. One step is one frame."""

    Params = BlindICParams

    @staticmethod
    def ports(p: BankParams) -> Iterator[Signal]:
        """The ports of a bank and, if the first stage cancels, the output `order`."""
        yield from BankReceiver.ports(p)
        if isinstance(p, BlindICParams) and p.successive:
            meaning, shape = (
                "the users, in the order in which the first branch cancels them",
                (p.everyone,),
            )
            yield Signal("order", "output", "UQ8.0", meaning, shape=shape, sized=False)

    @staticmethod
    def parts(p: BlindICParams) -> dict[str, Part]:
        """The receiver's kernels. If there is a canceller, the filters take its output."""
        if p.structure == "linear":
            return {"first": bank_part(p, "first", 1)}
        extra_branches, stages = p.branch_count - 1, p.parallel_stages
        own = extra_branches if p.filters == "own" else 0
        reuses = extra_branches - own + stages * (p.detector == "adaptive")
        survey = p.measures_order * p.everyone * min(p.survey, p.frame)
        first = bank_part(p, "first", 1, weights=reuses > 0, chips=_RESIDUAL)
        wires = {"y": _RESIDUAL, "h": "first.h"}
        amplitude = helper_part("Amplitude", p, 1 + own, wires, code=p.code_of(0), muA=p.muA)
        wires = {"y": _RESIDUAL, "s": "amplitude.s_used", "A": "amplitude.A_used"}
        parts = {
            "first": replace(first, steps=first.steps + survey),
            "amplitude": replace(
                amplitude,
                steps=amplitude.steps + survey * (1 + p.orders_by_rake),
                copies=(1 + own) * p.everyone,
            ),
            "cancel": helper_part(
                "Canceller", p, p.successive + extra_branches + 2 * stages, wires
            ),
        }
        if own:
            parts["later"] = bank_part(p, "later", own, chips=_RESIDUAL)
        wires = {"r": _RESIDUAL, "z": "first.z"}
        if reuses:
            parts["reuse"] = helper_part("Correlator", p, reuses, wires | {"w": "first.w_used"})
        if extra_branches:
            parts["arbiter"] = arbiter_part(p, "modulus")
        matches = stages if p.detector == "matched" else 0
        if matches or p.orders_by_rake:
            match = helper_part("Correlator", p, matches, wires | {"w": "amplitude.s_used"})
            parts["match"] = replace(match, steps=match.steps + survey * p.orders_by_rake)
        return parts

    @staticmethod
    def frame(parts: Parts, p: BlindICParams, inputs: dict[str, Array]) -> dict[str, Array]:
        """Detect one frame: the first stage, which alone adapts, then any parallel stages."""
        if p.structure == "linear":
            banks = Banks(parts, p, inputs)
            return banks.outputs([banks.detect("first", k, inputs["r"]) for k in banks.users])
        stages = _Stages(parts, p, inputs)
        order = stages.measured_order() if p.measures_order else stages.users
        estimates = stages.adapt("first", order)
        found = stages.arbitrate(stages.branches(estimates, order))
        for _ in range(p.parallel_stages):
            found = stages.parallel(estimates, found)
        return stages.outputs(found) | ({"order": np.array(order)} if p.successive else {})


class _Estimate(NamedTuple):
    """A user's detection, and the signature s and amplitude A that rebuild its chips."""

    found: Detection
    s: Array
    A: Array


class _Stages(Banks):
    """Runs the stages of cancellation over one frame."""

    p: BlindICParams

    def __init__(self, parts: Parts, p: BlindICParams, inputs: Mapping[str, Array]) -> None:
        super().__init__(parts, p, inputs)
        self.r = parts.convert(inputs["r"], "r", _RESIDUAL)

    def estimate(self, part: str, user: int, y: Array, symbols: int | None = None) -> _Estimate:
        return self.rebuilt(self.detect(part, user, y, symbols=symbols), user, y, symbols)

    def rebuilt(self, found: Detection, user: int, y: Array, symbols: int | None) -> _Estimate:
        span = self.span(user, symbols)
        b = self.parts.symbols("amplitude.b", found.b[span])
        kernel = self.parts.make("amplitude", code=self.p.code_of(user))
        s, A = (self.padded(out, span) for out in kernel.process(y[span], found.h[span], b))
        return _Estimate(found, s, A)

    def without(self, y: Array, estimate: _Estimate, b: Array) -> Array:
        """The chips y, less one user's chips as rebuilt from the decisions b."""
        decisions = self.parts.symbols("cancel.b", b)
        rest: Array = self.parts.make("cancel").process(y, estimate.s, estimate.A, decisions).rest
        return rest

    def measured_order(self) -> Order:
        """The users by falling amplitude, as linear filters measure it in their first symbols.

        With the RAKE's own decisions, the amplitude is a running mean of its output's magnitude.
        """
        survey, amplitudes = self.p.survey, []
        for user in self.users:
            estimate, span = self.estimate("first", user, self.r, survey), self.span(user, survey)
            if self.p.orders_by_rake:
                z = self.parts.make("match").process(w=estimate.s[span], r=self.r[span]).z
                rake = replace(self.decided(user, self.padded(z, span)), h=estimate.found.h)
                estimate = self.rebuilt(rake, user, self.r, survey)
            A = estimate.A[span]
            amplitudes.append(A[-1] if len(A) else 0)
        return tuple(sorted(self.users, key=lambda user: -amplitudes[user]))

    def adapt(self, part: str, order: Order) -> list[_Estimate]:
        """Adapt a bank. If it is successive, each user is cancelled before the next."""
        y, estimates = self.r, {}
        for user in order:
            estimates[user] = estimate = self.estimate(part, user, y)
            if self.p.successive and user != order[-1]:
                y = self.without(y, estimate, estimate.found.b)
        return [estimates[user] for user in self.users]

    def branches(self, first: Sequence[_Estimate], order: Order) -> Iterator[list[Detection]]:
        yield [estimate.found for estimate in first]
        for other in branch_orders(order, self.p.branch_count)[1:]:
            if self.p.filters == "own":
                yield [estimate.found for estimate in self.adapt("later", other)]
            else:
                yield self.reordered(first, other)

    def reordered(self, first: Sequence[_Estimate], order: Order) -> list[Detection]:
        """Cancel in another order with the first branch's weights, signatures and amplitudes."""
        y, found = self.r, {}
        for user in order:
            own = first[user].found
            found[user] = self.correlate("reuse", user, own.w, y, own.h)
            if user != order[-1]:
                y = self.without(y, first[user], found[user].b)
        return [found[user] for user in self.users]

    def parallel(self, first: Sequence[_Estimate], earlier: Sequence[Detection]) -> list[Detection]:
        """Cancel everyone, then put each user back in turn and detect it again."""
        rest, found = self.r, []
        for estimate, old in zip(first, earlier, strict=True):
            rest = self.without(rest, estimate, old.b)
        for user, (estimate, old) in enumerate(zip(first, earlier, strict=True)):
            matched = self.p.detector == "matched"
            part, w = ("match", estimate.s) if matched else ("reuse", estimate.found.w)
            found.append(self.correlate(part, user, w, self.without(rest, estimate, -old.b), old.h))
        return found
