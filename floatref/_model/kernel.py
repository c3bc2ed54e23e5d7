"""What every float kernel shares: parameters, state, and the checking of blocks."""

import math
from collections import namedtuple
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floatref._model.dependencies import is_built_in
from floatref._model.errors import InputError, lacks, unknown
from floatref._model.params import Params

Array = NDArray[Any]
#: A float or a complex number, in whichever type numba has it.
Scalar = Any
P = TypeVar("P", bound=Params)


class Port(NamedTuple):
    """The shape and the type of an input's values in one step."""

    shape: tuple[int, ...] = ()
    complex: bool = False


class Outputs(Protocol):
    """The named tuple that `process` gives, with an array for each output."""

    def __getattr__(self, name: str) -> Array: ...
    def __getitem__(self, place: int) -> Array: ...
    def __iter__(self) -> Iterator[Array]: ...
    def _asdict(self) -> dict[str, Array]: ...


class Kernel(Generic[P]):
    """A float64 kernel. It holds state, so a stream may be cut into blocks at any step.

    A subclass defines `Params`, `ports`, `initial_state` and `run`.

    Attributes:
        params: The validated parameters.
        registers: The state's arrays, which `run` updates in place.
        guards: How often each guard has acted since the last `reset`.
        internals: The internal signals of the latest step, named as in the fixed twin.
    """

    Params: ClassVar[type[Any]] = Params

    def __init__(self, **params: object) -> None:
        self.params: P = self.Params.create(**params)
        self.reset()

    def ports(self) -> dict[str, Port]:
        """The inputs, in the order in which `process` takes them."""
        raise lacks(type(self), "ports")

    def initial_state(self) -> dict[str, Array]:
        """The registers as they are after a reset."""
        return {}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Process checked inputs, with steps along axis 0, updating `registers` in place.

        The inputs are copies of the caller's arrays, so they may be overwritten.
        """
        raise lacks(type(self), "run")

    def reset(self) -> None:
        """Return to the initial state."""
        self.registers = self.initial_state()
        self.guards: dict[str, int] = {}
        self.internals: dict[str, Array | Scalar] = {}

    @property
    def state(self) -> dict[str, Array]:
        """A copy of the registers. Assign a mapping to set some or all of them."""
        return {name: register.copy() for name, register in self.registers.items()}

    @state.setter
    def state(self, given_values: Mapping[str, ArrayLike]) -> None:
        checked = {}
        for name, given in given_values.items():
            if name not in self.registers:
                raise unknown("state", name, self.registers)
            register = self.registers[name]
            values = _numbers(name, given, np.iscomplexobj(register))
            if values.shape != register.shape:
                raise InputError(f"{name} has shape {register.shape}, not {values.shape}")
            checked[name] = values.astype(register.dtype)
        self.registers.update(checked)

    def process(self, /, *inputs: ArrayLike, **named: ArrayLike) -> Outputs:
        """Run a block of steps, and return the outputs as a named tuple of arrays."""
        return named_outputs(self._run_on_copies(self._blocks(inputs, named)))

    def trace(self, /, *inputs: ArrayLike, **named: ArrayLike) -> dict[str, Array]:
        """Like `process`, but return every signal as it is at the end of each step."""
        blocks = self._blocks(inputs, named)
        steps = []
        for n in range(len(blocks[0])):
            outputs = self._run_on_copies([block[n : n + 1] for block in blocks])
            signals = self.internals | self.registers | {k: v[0] for k, v in outputs.items()}
            steps.append({name: np.array(value) for name, value in signals.items()})
        columns = {name: np.array([step[name] for step in steps]) for name in (steps or [{}])[0]}
        return dict(zip(self.ports(), blocks, strict=True)) | columns

    def count(self, /, **acted: int) -> None:
        """Add to the guards' counts."""
        for name, times in acted.items():
            self.guards[name] = self.guards.get(name, 0) + int(times)

    def _run_on_copies(self, blocks: list[Array]) -> dict[str, Array]:
        """Call `run`. A user's `run` may write to its inputs, so it never gets the caller's."""
        if not is_built_in(self.run):
            blocks = [block.copy() for block in blocks]
        return self.run(*blocks)

    def _blocks(self, inputs: tuple[ArrayLike, ...], named: Mapping[str, ArrayLike]) -> list[Array]:
        ports = self.ports()
        blocks = {
            name: into_steps(name, _numbers(name, given, ports[name].complex), ports[name].shape)
            for name, given in bind_ports(ports, inputs, named).items()
        }
        require_equal_steps(blocks)
        return list(blocks.values())


#: A float kernel, whatever its parameters.
Reference = Kernel[Any]


def zeros(shape: int | tuple[int, ...], complex: bool) -> Array:
    """An array of float64 or complex128 zeros."""
    return np.zeros(shape, np.complex128 if complex else np.float64)


def bind_ports(
    ports: Collection[str], inputs: tuple[ArrayLike, ...], named: Mapping[str, ArrayLike]
) -> dict[str, ArrayLike]:
    """Match the arguments of `process` to the ports, in the ports' order."""
    for name in named:
        if name not in ports:
            raise unknown("input", name, ports)
    given = dict(zip(ports, inputs, strict=False)) | dict(named)
    if not len(given) == len(inputs) + len(named) == len(ports):
        raise InputError(f"give each of the inputs {', '.join(ports)} once")
    return {name: given[name] for name in ports}


def into_steps(name: str, block: Array, shape: tuple[int, ...]) -> Array:
    """Put the steps of a port's block along axis 0. A flat stream is cut into steps."""
    if block.ndim and block.shape[1:] == shape:
        return block
    size = math.prod(shape)
    if block.shape == shape or (block.ndim <= 1 and size and block.size % size == 0):
        return block.reshape(-1, *shape)
    wanted = ", ".join(["steps", *map(str, shape)])
    raise InputError(f"{name} must have shape ({wanted}), not {block.shape}")


def require_equal_steps(blocks: Mapping[str, Array]) -> int:
    """The number of steps, which all ports must agree on."""
    lengths = {len(block) for block in blocks.values()}
    if len(lengths) > 1:
        counts = ", ".join(f"{name} has {len(block):,}" for name, block in blocks.items())
        raise InputError(f"the inputs differ in their number of steps: {counts}")
    return lengths.pop()


def named_outputs(outputs: Mapping[str, Array]) -> Outputs:
    """The outputs as a named tuple."""
    return _outputs_type(tuple(outputs))(*outputs.values())


@cache
def _outputs_type(names: tuple[str, ...]) -> Callable[..., Outputs]:
    """A named tuple with these fields, even where `namedtuple` refuses one, such as `lambda`."""
    outputs = cast(Any, namedtuple("Outputs", names, rename=True))
    for name, renamed in zip(names, outputs._fields, strict=True):
        if not hasattr(outputs, name):
            setattr(outputs, name, getattr(outputs, renamed))
    outputs._fields = names
    return cast(Callable[..., Outputs], outputs)


def _numbers(name: str, given: ArrayLike, complex: bool) -> Array:
    values = np.asarray(given)
    if values.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {values.dtype}")
    if np.iscomplexobj(values) and not complex:
        raise InputError(f"{name} is real, but got complex values")
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    return np.asarray(values, np.complex128 if complex else np.float64, order="C")
