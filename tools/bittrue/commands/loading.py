"""Registers and tables that start from the user's files or arrays."""

from collections.abc import Mapping
from dataclasses import replace

from bittrue.commands.stimulus import CORNERS
from bittrue.notation import counted
from bittrue.readers import FileOrArray, ReadOptions, input_name, input_record, read_input
from bittrue.sets.stimulus import Stimulus
from fixedpoint import Design
from fixedpoint.internals import Words
from floatref import InputError
from floatref.internals import unknown

Files = Mapping[str, FileOrArray]


def with_loaded(
    stimulus: Stimulus, initial: Files, constant: Files, reading: ReadOptions
) -> Stimulus:
    """The stimulus, with those registers and constants."""
    if not (initial or constant):
        return stimulus
    if stimulus.origin["name"] == CORNERS:
        raise InputError("corners are searched for the design's own constants and start, not files")
    design, reading = stimulus.setup.design, replace(reading, gain=None)
    state = {k: _words(design, "state", k, file, reading) for k, file in initial.items()}
    constants = {k: _words(design, "constant", k, file, reading) for k, file in constant.items()}
    names = {name: input_record(name, file) for name, file in {**initial, **constant}.items()}
    origin = {**stimulus.origin, "loaded": names}
    return replace(stimulus, origin=origin, state=stimulus.state | state, constants=constants)


def _words(design: Design, role: str, name: str, file: FileOrArray, reading: ReadOptions) -> Words:
    held = design.build().state if role == "state" else design.with_role(role)
    if name not in held:
        raise unknown("register" if role == "state" else role, name, held)
    wire = design.signals[name]
    read = read_input(file, replace(wire, shape=()), reading)
    values, raw, source = read.array, read.raw, input_name(name, file)
    if len(values) != (needed := wire.size // (1 + wire.complex)):
        raise InputError(
            f"{source} holds {counted(len(values), 'value')}, but {name} has {needed:,}"
        )
    if not raw and (seen := wire.activity_on(values)).overflows:
        raise InputError(f"{source}: {wire.clipping(seen)}; widen it with -f {name}=FORMAT")
    return (values if raw else wire.quantize(values)).reshape(wire.word_shape)
