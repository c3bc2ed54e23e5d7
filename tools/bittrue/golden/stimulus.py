"""Where the inputs of `export` and `compare` come from: a link, files, corners or another set."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from bittrue.golden.manifest import read_manifest
from bittrue.golden.set import block_steps, open_set
from bittrue.links.link import first_trial, trial_rng
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.models.setup import DesignOptions, Setup, configure
from bittrue.readers import ReadOptions
from fixedpoint import Design
from fixedpoint._engine.signal import Activity
from fixedpoint.arith import recast
from fixedpoint.arith._arrays import Words
from floatref import InputError
from floatref._model.errors import shorten, unknown
from floatref._model.kernel import Array, into_steps, require_equal_steps

MAX_STEPS = 10**9
MAX_INPUT_WORDS = 4 * 10**9
CORNERS = "corners"


class StimulusOptions(DesignOptions, total=False):
    """The design options, and those that choose the inputs.

    Attributes:
        stimulus: The name of one of the model's links, `corners`, or the folder of a set.
        steps: How many steps.
        seed: The seed of a link or of the corners.
        ebn0_db: The link's Eb/N0.
        effort: How long to search for corners, as a multiple of the usual.
        inputs: A file for each port, instead of a stimulus.
        reading: How to read those files.
    """

    stimulus: str | Path | None
    steps: int | None
    seed: int | None
    ebn0_db: float | None
    effort: float | None
    inputs: Mapping[str, str | Path]
    reading: ReadOptions


class Block(NamedTuple):
    """Some steps of each port: the words, and the values before the ADC if there were any."""

    words: dict[str, Words]
    values: dict[str, Array]

    def activity(self, design: Design) -> dict[str, Activity]:
        """The range of each port, and how often it clipped."""
        return {
            name: design.signals[name].activity_on(self.values[name])
            if name in self.values
            else Activity.of(words)
            for name, words in self.words.items()
        }


@dataclass(frozen=True)
class Stimulus:
    """The inputs of one run.

    Attributes:
        setup: The model, design and link; the design has any parameters that the link drew.
        steps: The number of steps.
        origin: Where it came from, for the manifest.
        source: Gives the blocks, in any lengths and perhaps more than `steps` of them.
        state: The words of the registers that do not start as after a reset.
    """

    setup: Setup
    steps: int
    origin: dict[str, Any]
    source: Callable[[], Iterator[Block]]
    state: dict[str, Words] = field(default_factory=dict)

    def kernel(self) -> Any:
        """The fixed model, as it is before the first step."""
        kernel = self.setup.design.build()
        kernel.state = self.state
        return kernel

    def blocks(self, traced: bool) -> Iterator[Block]:
        """Exactly `steps` steps, in blocks that are small enough to run, or to trace."""
        roles = ("input", "output", "internal", "state")[: 4 if traced else 2]
        longest = block_steps(sum(w.size for w in self.setup.design.with_role(*roles).values()))
        left = self.steps
        for block in self.source():
            if not (length := min(require_equal_steps(block.words), left)):
                break
            for start in range(0, length, longest):
                part = slice(start, min(start + longest, length))
                yield Block(*({name: a[part] for name, a in side.items()} for side in block))
            if not (left := left - length):
                return
        raise InputError(
            f'the stimulus "{self.origin["name"]}" ended after {self.steps - left:,} of '
            f"{self.steps:,} steps; ask for fewer --steps, or make its `trials` endless"
        )


def make_stimulus(model: str | Model, options: StimulusOptions) -> Stimulus:
    """The stimulus that the options ask for, with its design."""
    model, rest = find_model(model), dict(options)
    name, steps, seed, ebn0_db, effort, files, reading = (
        cast(Any, rest.pop(key, None))
        for key in ("stimulus", "steps", "seed", "ebn0_db", "effort", "inputs", "reading")
    )
    design_options = cast(DesignOptions, rest)
    if steps is not None and not 1 <= steps <= MAX_STEPS:
        raise InputError(f"--steps runs from 1 to {MAX_STEPS:,}, not {steps:,}")
    if seed is not None and not 0 <= seed < 2**63:
        raise InputError(f"--seed runs from 0 to 2^63 - 1, not {shorten(seed)}")
    if ebn0_db is not None and not -100 <= ebn0_db <= 300:
        raise InputError(f"--ebn0 runs from -100 to 300 dB, not {ebn0_db}")
    if files:
        _refuse("--input", stimulus=name, seed=seed, ebn0=ebn0_db, effort=effort)
        return _from_files(configure(model, **design_options), files, reading, steps)
    if reading not in (None, ReadOptions()):
        raise InputError("--raw, --gain and the other options for reading files need --input")
    if name is None:
        name = _default_link(model, design_options)
    if name == CORNERS:
        _refuse("--stimulus corners", ebn0=ebn0_db)
        return _from_corners(configure(model, **design_options), steps, seed or 0, effort)
    _refuse("any stimulus but corners", effort=effort)
    if name in model.links:
        setup = configure(model, name, **design_options)
        ebn0_db = model.ebn0_db if ebn0_db is None else float(ebn0_db)
        return _from_link(setup, name, steps or model.steps, seed or 0, ebn0_db)
    if not Path(name).exists():
        raise InputError(
            f"{unknown('stimulus', str(name), [*model.links, CORNERS])}, or a set's folder"
        )
    _refuse("a set as the stimulus", seed=seed, ebn0=ebn0_db)
    return _from_set(model, Path(name), design_options, steps)


def _refuse(chosen: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name} has no meaning with {chosen}")


def _default_link(model: Model, options: DesignOptions) -> str:
    """The model's usual link or, if the given parameters rule it out, one that takes them."""
    if not model.links:
        return CORNERS
    for name in dict.fromkeys([model.stimulus, *model.links]):
        try:
            configure(model, name, params=options.get("params", {}))
        except InputError:
            continue
        return name
    return model.stimulus


def _from_link(setup: Setup, name: str, steps: int, seed: int, ebn0_db: float) -> Stimulus:
    link, params = (
        setup.model.links[name] if setup.link is None else setup.link,
        setup.design.params,
    )
    first = first_trial(link, trial_rng(seed, 0), params, ebn0_db)
    design = setup.design.with_params(**first.params)
    ports = design.with_role("input")
    if (words := steps * sum(wire.size for wire in ports.values())) > MAX_INPUT_WORDS:
        raise InputError(f"{words:,} input words is above the limit of {MAX_INPUT_WORDS:,}")

    def source() -> Iterator[Block]:
        for trial in link.trials(trial_rng(seed, 0), params, ebn0_db):
            if missing := ports.keys() - trial.inputs.keys():
                raise InputError(f'a trial of the stimulus "{name}" has no input {min(missing)}')
            if design.params != params.replace(**trial.params):
                raise InputError(f'the trials of the stimulus "{name}" differ in their params')
            values = {k: into_steps(k, trial.inputs[k], wire.shape) for k, wire in ports.items()}
            yield Block({k: wire.quantize(values[k]) for k, wire in ports.items()}, values)

    origin = {"name": name, "seed": seed, "ebn0_db": ebn0_db, "link": link.as_dict()}
    return Stimulus(replace(setup, design=design), steps, origin, source)


def _from_files(
    setup: Setup, files: Mapping[str, str | Path], reading: ReadOptions | None, steps: int | None
) -> Stimulus:
    from bittrue.readers import read_input

    ports = setup.design.with_role("input")
    for name in files:
        if name not in ports:
            raise unknown("input", name, ports)
    if missing := [name for name in ports if name not in files]:
        raise InputError(f"{setup.model.name} needs --input {missing[0]}=FILE too")
    read = {k: read_input(files[k], wire, reading or ReadOptions()) for k, wire in ports.items()}
    lengths = {name: len(recording.array) for name, recording in read.items()}
    if len(set(lengths.values())) > 1 and not (steps and steps <= min(lengths.values())):
        counts = ", ".join(f"{files[name]} has {length:,}" for name, length in lengths.items())
        raise InputError(
            f"the inputs have unequal lengths in steps: {counts}; "
            f"--steps {min(lengths.values())} takes the start of each"
        )
    steps, longest = (
        _at_most(steps, min(lengths.values())),
        block_steps(sum(w.size for w in ports.values())),
    )

    def source() -> Iterator[Block]:
        for start in range(0, steps, longest):
            arrays = {k: r.array[start : min(start + longest, steps)] for k, r in read.items()}
            values = {k: array for k, array in arrays.items() if not read[k].raw}
            yield Block(arrays | {k: ports[k].quantize(v) for k, v in values.items()}, values)

    origin = {"name": "files", "files": {name: Path(files[name]).name for name in ports}}
    return Stimulus(setup, steps, origin, source)


def _at_most(steps: int | None, available: int) -> int:
    if (steps or 1) > available:
        raise InputError(f"the inputs hold only {available:,} steps")
    return steps or available


def _from_corners(setup: Setup, steps: int | None, seed: int, effort: float | None) -> Stimulus:
    from bittrue.golden.corners import corners

    effort = 1.0 if effort is None else float(effort)
    inputs, state = corners(setup, steps, seed, effort)
    origin = {"name": CORNERS, "seed": seed, "effort": effort}
    return Stimulus(
        setup, require_equal_steps(inputs), origin, lambda: iter([Block(inputs, {})]), state
    )


def _from_set(model: Model, folder: Path, options: DesignOptions, steps: int | None) -> Stimulus:
    """A set's inputs and initial state, cast to the new design, which inherits its parameters."""
    same = read_manifest(folder).model == model.name
    golden = open_set(folder, model if same else None)
    golden.require_intact()
    old, inherited = golden.design, golden.design.params.as_dict()
    if not same:
        inherited = {name: inherited[name] for name in ("stride", "complex") if name in inherited}
    stated = configure(model, **options).design.params.as_dict()
    defaults = model.fixed.Params().as_dict()
    params = {k: v for k, v in inherited.items() if k in stated and stated[k] == defaults[k]}
    setup = configure(model, **options | {"params": params | dict(options.get("params", {}))})
    new = setup.design.signals
    for name, wire in setup.design.with_role("input").items():
        if name not in golden.stored("input") or old.signals[name].word_shape != wire.word_shape:
            raise InputError(f"{folder} has no input {name} of shape {wire.word_shape} per step")

    def converted(stored: Mapping[str, Words]) -> dict[str, Words]:
        return {
            k: w
            if old.signals[k].cast == new[k].cast
            else recast(w, old.signals[k].format, new[k].cast)
            for k, w in stored.items()
        }

    def source() -> Iterator[Block]:
        for stored in golden.blocks(setup.design.with_role("input")):
            changed = [name for name in stored if old.signals[name].cast != new[name].cast]
            yield Block(
                converted(stored), {k: old.signals[k].dequantize(stored[k]) for k in changed}
            )

    start = golden.kernel().state if same else {}
    state = {
        name: words
        for name, words in start.items()
        if (words != old.signals[name].initial_words).any()
        and name in new
        and new[name].word_shape == words.shape
    }
    origin = {"name": "set", "from": golden.manifest.stimulus}
    return Stimulus(setup, _at_most(steps, golden.steps), origin, source, converted(state))
