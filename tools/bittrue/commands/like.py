"""Making a set again as another was made, with whatever design is given now."""

import logging
from dataclasses import replace

from bittrue.commands.stimulus import (
    CORNERS,
    StimulusOptions,
    design_options,
    from_set,
    make_stimulus,
)
from bittrue.models.model import Model
from bittrue.models.setup import Setup, configure, stated_params
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.stimulus import Stimulus
from floatref import InputError

_log = logging.getLogger("bittrue")


def stimulus_like(
    golden: GoldenSet, model: Model, options: StimulusOptions, open_loop: bool
) -> Stimulus:
    """A link or corners are drawn again. Any other inputs are the stored ones."""
    given: StimulusOptions = {k: v for k, v in options.items() if v is not None and v is not False}  # type: ignore[assignment]
    if given.get("inputs") or given.get("stimulus"):
        return make_stimulus(model, {"steps": golden.steps, **given}, open_loop)
    if drawn := _drawing(golden, model, given):
        if not (open_loop or given.get("from_reset")):
            start = golden.manifest.stimulus.get("start")
            drawn["from_reset"], open_loop = start == "reset", start == "open-loop"
        merged: StimulusOptions = {"steps": golden.steps, **drawn, **given}
        return make_stimulus(model, {**merged, "params": drawn["params"]}, open_loop)
    unused = {"seed", "ebn0_db", "effort", "from_reset"}
    if misplaced := [*given.keys() & unused, *["open_loop"] * open_loop]:
        raise InputError(f"{golden.folder} has stored inputs, so {min(misplaced)} has no meaning")
    stimulus = _stored(configure(model, **design_options(given)), golden, given.get("steps"))
    for name, wire in stimulus.setup.design.with_role("input").items():
        if wire.cast != (old := golden.as_run.design.signals[name].cast):
            _log.warning(
                f"{name} is cast from the set's {old} words; give --input to quantise it afresh"
            )
    return replace(stimulus, origin=golden.manifest.stimulus)


def reuses_inputs(golden: GoldenSet, options: StimulusOptions) -> bool:
    """Whether `stimulus_like` reads the set's input words, because it cannot draw them again."""
    given = options.get("inputs") or options.get("stimulus")
    return not given and not _drawing(golden, golden.model, options)


def on_stored_inputs(golden: GoldenSet, options: StimulusOptions) -> Stimulus:
    """The design that `stimulus_like` would have, on the set's own input words."""
    model, drawn = golden.model, _drawing(golden, golden.model, options)
    if drawn and drawn["stimulus"] != CORNERS:
        design = make_stimulus(model, {**options, **drawn}).setup.design
    else:
        design = configure(model, **design_options(options)).design
    return _stored(Setup(model, design), golden, None)


def has_drawn_words(golden: GoldenSet) -> bool:
    """Whether its inputs and state are corners, which no value was quantised for."""
    origin: object = golden.manifest.stimulus
    while isinstance(origin, dict) and "from" in origin:
        origin = origin["from"]
    return isinstance(origin, dict) and origin.get("name") == CORNERS


def _stored(setup: Setup, golden: GoldenSet, steps: int | None) -> Stimulus:
    """Only corners bring a state of their own. Any other is the design's."""
    stimulus = from_set(setup, golden, steps)
    return stimulus if has_drawn_words(golden) else replace(stimulus, state={})


def _drawing(golden: GoldenSet, model: Model, options: StimulusOptions) -> StimulusOptions | None:
    """The options that draw the set's stimulus, if it was drawn."""
    origin, params = golden.manifest.stimulus, dict(options.get("params", {}))
    match origin:
        case {"name": str(name), "seed": int(seed), "effort": int() | float() as effort} if (
            name == CORNERS
        ):
            return {"stimulus": CORNERS, "seed": seed, "effort": effort, "params": params}
        case {
            "name": str(name),
            "seed": int(seed),
            "ebn0_db": int() | float() as level,
            "link": dict(link),
        }:
            if name not in model.links:
                raise InputError(
                    f'{model.name} has no stimulus "{name}", as {golden.folder} was made with'
                )
            stated = stated_params(model, design_options(options))
            kept = {name: value for name, value in link.items() if name not in stated}
            return {"stimulus": name, "seed": seed, "ebn0_db": level, "params": kept | params}
    return None
