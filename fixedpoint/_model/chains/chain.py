"""`chain`, which makes one kernel of several. Its step calls theirs, so the engine sees one."""

import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, ClassVar

import floatref
from fixedpoint._engine.semantics.parts import move, part_params, part_signals
from fixedpoint._engine.semantics.primitives import Value, unrolled
from fixedpoint._engine.semantics.values import Signals
from fixedpoint._engine.signal import Signal
from fixedpoint._model.chains.layout import Feed, declarations
from fixedpoint._model.chains.params import ChainParams, params_class
from fixedpoint._model.chains.twin import FloatChain
from fixedpoint._model.chains.wiring import Given, Part, Pin, Wiring, wiring_of
from fixedpoint._model.kernel import Kernel, _Resolved
from fixedpoint._model.reference import derived_reference
from fixedpoint.arith import Spec
from floatref.internals import Reference


def chain(parts: Mapping[str, Given], wires: Mapping[str, str]) -> type[Kernel]:
    """Wire kernels into one `Kernel` class, whose words are those of the parts run in turn.

    A part's signals are named as in `agc_y`, and its parameters as in `eq.taps`. Ports that are not
    wired are the chain's. A part runs as often in a step as the shapes of the wired ports need.

    >>> from fixedpoint import LMS, NLMS
    >>> Both = chain({"a": LMS, "b": NLMS.design(stride=2)}, {"b.x": "a.e", "y": "b.y"})
    >>> ports = Both.design(**{"b.taps": 4}).with_role("input", "output")
    >>> {name: wire.shape for name, wire in ports.items()}
    {'a_x': (2, 1), 'a_d': (2,), 'a_y': (2,), 'b_d': (), 'y': (), 'b_e': ()}

    Args:
        parts: By name, each a kernel class, or a design whose parameters and formats become the
            defaults. To bring a float twin of your own, give a pair: `(Fixed, Float)`.
        wires: For each input, the output that feeds it: `{"eq.x": "agc.y"}`. An end without a dot
            names a port of the chain: `{"agc.x": "x", "y": "eq.y"}`.
    """
    wiring = wiring_of(parts, wires)
    params, kernels = params_class(wiring), {k: part.kernel for k, part in wiring.parts.items()}
    declarations(wiring, params()._parts)  # shapes are checked later, as `-p` may change them
    members = {
        # The class is the caller's code, so a study notices when a part of it changes.
        "__module__": sys._getframe(1).f_globals.get("__name__", "__main__"),
        "Params": params,
        "GUARDS": {
            f"{k}.{g}": text for k, own in kernels.items() for g, text in own.GUARDS.items()
        },
        "revision": 1 + sum(kernel.revision - 1 for kernel in kernels.values()),
        "_wiring": wiring,
    }
    return type("Chain", (_Chain,), members)


class _Chain(Kernel):
    _wiring: ClassVar[Wiring]

    @staticmethod
    def declare(p: ChainParams) -> Iterable[Signal]:
        return p._layout.signals

    @staticmethod
    def step(s: Signals, p: ChainParams) -> None:
        stages = p._stages
        for k in unrolled(len(stages)):
            name, step, runs, members, feeds = stages[k]
            for wire in unrolled(len(feeds)):
                _copy(s, feeds[wire], ())
            if runs == 1:
                step(part_signals(s, name, members, 0), part_params(p, name))
            else:
                for run in range(runs):
                    step(part_signals(s, name, members, run), part_params(p, name))

    @classmethod
    def _resolve(cls, params: floatref.Params, specs: Mapping[str, Spec]) -> _Resolved:
        return super()._resolve(params, _with_specs_of_parts(cls, specs))


def _copy(s: Signals, feed: Feed, counters: tuple[Value, ...]) -> None:
    lengths, target, source = feed
    if len(counters) == len(lengths):
        move(s, target, source, counters)
    else:
        for i in range(lengths[len(counters)]):
            _copy(s, feed, counters + (i,))  # noqa: RUF005, as a step cannot unpack with *


def _with_specs_of_parts(kernel: type[Kernel], specs: Mapping[str, Spec]) -> Mapping[str, Spec]:
    """The formats of the designs that were given as parts, and `specs` on top of them."""
    if not issubclass(kernel, _Chain):
        return specs
    below = {
        kernel._wiring.name_of(Pin(name, signal)): spec
        for name, part in kernel._wiring.parts.items()
        for signal, spec in _with_specs_of_parts(part.kernel, part.specs).items()
    }
    return below | {name: below.get(name, Spec()) | spec for name, spec in specs.items()}


def _default_reference(kernel: type[Kernel]) -> type[Reference]:
    if not (issubclass(kernel, _Chain) and kernel.step is _Chain.step):
        return derived_reference(kernel)
    twins = {name: _twin(part) for name, part in kernel._wiring.parts.items()}
    return type(kernel.__name__, (FloatChain,), {"Params": kernel.Params, "twins": twins})


#: The float twin of a model that names none: its parts' twins in turn, or else the derived one.
default_reference: Callable[..., type[Reference]] = cache(_default_reference)


def _twin(part: Part) -> type[Reference]:
    built_in = part.kernel.__module__.startswith("fixedpoint.")
    own: Any = getattr(floatref, part.kernel.__name__, None) if built_in else None
    return part.twin or own or default_reference(part.kernel)
