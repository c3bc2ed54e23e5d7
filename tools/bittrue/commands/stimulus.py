"""Where the inputs of `export` and `compare` come from: a link, files, corners or another set."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bittrue.commands.stored import open_set
from bittrue.corners.search import corners
from bittrue.links.link import first_trial, trial_rng, trials_of
from bittrue.links.ports import port_inputs
from bittrue.models.links import with_link
from bittrue.models.model import Model
from bittrue.models.ports import require_fit
from bittrue.models.setup import DesignOptions, DesignSpec, Setup, configure, link_of
from bittrue.readers import FileOrArray, ReadOptions, input_name, input_record, is_file, read_input
from bittrue.sets.golden_set import GoldenSet, block_steps
from bittrue.sets.manifest import read_manifest
from bittrue.sets.stimulus import Piece, Stimulus
from bittrue.study.spec import StimulusSpec
from fixedpoint import Kernel
from fixedpoint.arith import recast
from fixedpoint.internals import Words, opened
from floatref import InputError
from floatref.internals import identifying, into_steps, require_equal_steps, unknown

MAX_INPUT_WORDS = 4 * 10**9
CORNERS = "corners"

_log = logging.getLogger("bittrue")

#: Where corners start: from one stored state, from a reset, or each step from a state of its own.
Beginning = Literal["stored", "reset", "open-loop"]


class OtherPorts(InputError):
    """A set's inputs do not fit a design."""


def make_stimulus(
    model: Model, options: Mapping[str, Any], open_loop: bool | None = None
) -> Stimulus:
    """The stimulus that the options ask for, with its design.

    `open_loop` asks for such corners. If it is `None`, even a stored set of them is refused.
    """
    spec = StimulusSpec(**options)
    name, files, design = spec.stimulus, spec.inputs, spec.of_group(DesignSpec)
    steps, seed, ebn0_db, effort = spec.steps, spec.seed, spec.ebn0_db, spec.effort
    link = golden = None
    from_reset = spec.from_reset
    if spec.link is not None:
        _refuse("--link", input=files or None, stimulus=name)
        model = with_link(model, spec.link)
        name = model.stimulus
    if files:
        _refuse("--input", stimulus=name, seed=seed, ebn0=ebn0_db, effort=effort)
    elif spec.reading not in (None, ReadOptions()):
        raise InputError("--raw, --gain and the other options for reading files need --input")
    elif (name := _default_link(model, design) if name is None else name) == CORNERS:
        _refuse("--stimulus corners", ebn0=ebn0_db)
    elif name in model.links:
        _refuse("any stimulus but corners", effort=effort)
        link = str(name)
    elif Path(name).exists():
        _refuse("any stimulus but corners", effort=effort)
        _refuse("a set as the stimulus", seed=seed, ebn0=ebn0_db)
        golden = open_set(name, model if read_manifest(Path(name)).model == model.name else None)
        design["params"] = _inherited(golden, model, design) | dict(design.get("params", {}))
    else:
        choices = [*model.links, CORNERS]
        raise InputError(f"{unknown('stimulus', str(name), choices)}, or a set's folder")
    stored_open = golden is not None and golden.manifest.open_loop
    if stored_open and open_loop is None:
        raise InputError(f"{name} is open-loop, so its steps are no run; only export takes it")
    if from_reset and open_loop:
        raise InputError("corners start either --from-reset or --open-loop; export a set of each")
    if (from_reset or (open_loop and not stored_open)) and name != CORNERS:
        raise InputError(
            f"--{'from-reset' if from_reset else 'open-loop'} needs --stimulus corners"
        )
    setup = configure(model, link, **design)
    if files:
        return _from_files(setup, files, spec.reading, steps)
    if golden:
        return from_set(setup, golden, steps)
    if link is not None:
        ebn0_db = model.ebn0_db if ebn0_db is None else float(ebn0_db)
        return _from_link(setup, link, steps or model.steps, seed or 0, ebn0_db)
    start: Beginning = "reset" if from_reset else "open-loop" if open_loop else "stored"
    return _from_corners(setup, steps, seed or 0, effort, start)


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
    return model.stimulus if model.stimulus in model.links else next(iter(model.links))


def _from_link(setup: Setup, name: str, steps: int, seed: int, ebn0_db: float) -> Stimulus:
    link, params = link_of(setup), setup.design.params
    first = first_trial(link, trial_rng(seed, 0), params, ebn0_db)
    require_fit(setup, first, name, spare=True)
    for text in link.warnings(params):
        _log.warning(text)
    design = setup.design.with_params(**first.params)
    ports = design.with_role("input")
    if (words := steps * sum(wire.size for wire in ports.values())) > MAX_INPUT_WORDS:
        raise InputError(f"{words:,} input words is above the limit of {MAX_INPUT_WORDS:,}")

    def source() -> Iterator[Piece]:
        for trial in trials_of(link, trial_rng(seed, 0), params, ebn0_db):
            inputs = port_inputs(trial.inputs, design.params)
            if missing := ports.keys() - inputs.keys():
                raise InputError(f'a trial of the stimulus "{name}" has no input {min(missing)}')
            if design.params != params.replace(**trial.params):
                raise InputError(f'the trials of the stimulus "{name}" differ in their params')
            values = {
                k: into_steps(k, np.asarray(inputs[k]), wire.shape) for k, wire in ports.items()
            }
            yield Piece({k: wire.quantize(values[k]) for k, wire in ports.items()}, values)

    origin = {"name": name, "seed": seed, "ebn0_db": ebn0_db, "link": identifying(link)}
    return Stimulus(replace(setup, design=design), steps, origin, source, drawn=(ebn0_db, seed))


def _from_files(
    setup: Setup, files: Mapping[str, FileOrArray], reading: ReadOptions | None, steps: int | None
) -> Stimulus:
    ports = setup.design.with_role("input")
    for name in files:
        if name not in ports:
            raise unknown("input", name, ports)
    if missing := [name for name in ports if name not in files]:
        raise InputError(f"{setup.model.name} needs --input {missing[0]}=FILE too")
    read = {k: read_input(files[k], wire, reading or ReadOptions()) for k, wire in ports.items()}
    lengths = {name: len(recording.array) for name, recording in read.items()}
    if len(set(lengths.values())) > 1 and not (steps and steps <= min(lengths.values())):
        counts = ", ".join(f"{input_name(k, files[k])} has {n:,}" for k, n in lengths.items())
        raise InputError(
            f"the inputs have unequal lengths in steps: {counts}; "
            f"--steps {min(lengths.values())} takes the start of each"
        )
    steps, longest = (
        _at_most(steps, min(lengths.values())),
        block_steps(sum(w.size for w in ports.values())),
    )

    def source() -> Iterator[Piece]:
        for start in range(0, steps, longest):
            arrays = {k: r.array[start : min(start + longest, steps)] for k, r in read.items()}
            values = {k: array for k, array in arrays.items() if not read[k].raw}
            yield Piece(arrays | {k: ports[k].quantize(v) for k, v in values.items()}, values)

    kind = "files" if any(map(is_file, files.values())) else "arrays"
    origin = {"name": kind, kind: {name: input_record(name, files[name]) for name in ports}}
    return Stimulus(setup, steps, origin, source)


def _at_most(steps: int | None, available: int) -> int:
    if (steps or 1) > available:
        raise InputError(f"the inputs hold only {available:,} steps")
    return steps or available


def _from_corners(
    setup: Setup, steps: int | None, seed: int, effort: float | None, start: Beginning
) -> Stimulus:
    effort = 1.0 if effort is None else float(effort)
    if start == "open-loop":
        if not (issubclass(setup.design.kernel, Kernel) and setup.design.with_role("state")):
            raise InputError(
                f"{setup.model.name} keeps no register from step to step, so it has no loop to "
                "open; take --from-reset"
            )
        setup = replace(setup, design=opened(setup.design))
    inputs, state = corners(setup, steps, seed, effort, stored_state=start == "stored")
    origin: dict[str, object] = {"name": CORNERS, "seed": seed, "effort": effort}
    origin |= {"start": start} if start != "stored" else {}
    return Stimulus(
        setup, require_equal_steps(inputs), origin, lambda: iter([Piece(inputs, {})]), state
    )


def _inherited(golden: GoldenSet, model: Model, options: DesignOptions) -> dict[str, object]:
    """The set's parameters, except those that a preset or a design file has changed."""
    params = golden.design.params.as_dict()
    if golden.model.name != model.name:
        params = {name: params[name] for name in ("stride", "complex") if name in params}
    stated = configure(model, **options).design.params.as_dict()
    defaults = model.fixed.Params().as_dict()
    return {k: v for k, v in params.items() if k in stated and stated[k] == defaults[k]}


def from_set(setup: Setup, golden: GoldenSet, steps: int | None) -> Stimulus:
    """A set's inputs and initial state, cast to the new design."""
    golden.require_intact()
    if (golden := golden.as_run).manifest.open_loop:
        if not issubclass(setup.design.kernel, Kernel):
            raise OtherPorts(f"{golden.folder} is open-loop, which a receiver cannot be")
        setup = replace(setup, design=opened(setup.design))
    old, folder, same = golden.design, golden.folder, golden.model.name == setup.model.name
    new = setup.design.signals
    for name, wire in setup.design.with_role("input").items():
        if name not in golden.stored("input") or old.signals[name].word_shape != wire.word_shape:
            raise OtherPorts(f"{folder} has no input {name} of shape {wire.word_shape} per step")

    def converted(stored: Mapping[str, Words]) -> dict[str, Words]:
        return {
            k: w
            if old.signals[k].cast == new[k].cast
            else recast(w, old.signals[k].format, new[k].cast)
            for k, w in stored.items()
        }

    def source() -> Iterator[Piece]:
        for stored in golden.blocks(setup.design.with_role("input")):
            changed = [name for name in stored if old.signals[name].cast != new[name].cast]
            yield Piece(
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
