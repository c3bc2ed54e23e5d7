"""`export --like`: the stimulus of an earlier set, with the design that is given now."""

import logging
from dataclasses import replace
from typing import Any

from bittrue.commands.stimulus import CORNERS, from_set, make_stimulus
from bittrue.models.links import GENERAL_LINKS, link_name
from bittrue.models.model import Model
from bittrue.models.setup import DesignSpec, Setup, configure, stated_params
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.stimulus import Stimulus
from floatref import InputError
from floatref.internals import shorten

_log = logging.getLogger("bittrue")


def stimulus_like(
    golden: GoldenSet, model: Model, options: dict[str, Any], open_loop: bool
) -> Stimulus:
    """The stimulus of a set. A link or corners are generated again; other inputs are read."""
    given = {name: value for name, value in options.items() if value is not False}
    if _other_inputs(golden, given):
        return make_stimulus(model, {"steps": golden.steps, **given}, open_loop)
    if drawn := _generating_options(golden, model, given):
        if not (open_loop or given.get("from_reset")):
            start = golden.manifest.stimulus.get("start")
            drawn["from_reset"], open_loop = start == "reset", start == "open-loop"
        merged = {"steps": golden.steps, **drawn, **given}
        return make_stimulus(model, {**merged, "params": drawn["params"]}, open_loop)
    unused = {"seed", "ebn0_db", "effort", "from_reset"}
    misplaced = given.keys() & unused
    if open_loop:
        misplaced.add("open_loop")
    if misplaced:
        option = min(misplaced).removesuffix("_db").replace("_", "-")
        raise InputError(f"{golden.folder} has stored inputs, so --{option} has no meaning")
    stimulus = _stored_stimulus(
        configure(model, **_design_options(given)), golden, given.get("steps")
    )
    for name, wire in stimulus.setup.design.with_role("input").items():
        if wire.cast != (old := golden.as_run.design.signals[name].cast):
            _log.warning(
                f"{name} is cast from the set's {old} words; give --input to quantise it afresh"
            )
    return replace(stimulus, origin=golden.manifest.stimulus)


def reuses_inputs(golden: GoldenSet, options: dict[str, Any]) -> bool:
    """Whether `stimulus_like` reads the set's input words, which it cannot generate again."""
    if _other_inputs(golden, options):
        return False
    return not _generating_options(golden, golden.model, options)


def _other_inputs(golden: GoldenSet, options: dict[str, Any]) -> bool:
    """Whether the options ask for a stimulus other than the set's."""
    link = options.get("link")
    other_link = link is not None and link_name(link) != golden.manifest.stimulus.get("name")
    return bool(options.get("inputs") or options.get("stimulus") or other_link)


def on_stored_inputs(golden: GoldenSet, options: dict[str, Any]) -> Stimulus:
    """A stimulus with the set's stored input words, and the design of `stimulus_like`."""
    model, drawn = golden.model, _generating_options(golden, golden.model, options)
    if drawn and drawn.get("stimulus") != CORNERS:
        design = make_stimulus(model, {**options, **drawn}).setup.design
    else:
        design = configure(model, **_design_options(options)).design
    return _stored_stimulus(Setup(model, design), golden, None)


def holds_corners(golden: GoldenSet) -> bool:
    """Whether a set's inputs are corners, which are made as words and never quantised."""
    origin: object = golden.manifest.stimulus
    while isinstance(origin, dict) and "from" in origin:
        origin = origin["from"]
    return isinstance(origin, dict) and origin.get("name") == CORNERS


def _design_options(options: dict[str, Any]) -> Any:
    return {name: value for name, value in options.items() if name in DesignSpec.declared}


def _stored_stimulus(setup: Setup, golden: GoldenSet, steps: int | None) -> Stimulus:
    """The set's stored inputs. Corners keep their initial state; other sets start from reset."""
    stimulus = from_set(setup, golden, steps)
    return stimulus if holds_corners(golden) else replace(stimulus, state={})


def _generating_options(
    golden: GoldenSet, model: Model, options: dict[str, Any]
) -> dict[str, Any] | None:
    """The options that generate the set's stimulus again, if it is a link or corners."""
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
            chosen: dict[str, Any] = {"stimulus": name}
            if options.get("link") is not None:
                chosen = {"link": options["link"]}
            elif name in GENERAL_LINKS.keys() - model.links.keys():
                chosen = {"link": name}
            elif name not in model.links:  # a set never makes a file run
                raise InputError(
                    f'{model.name} has no stimulus "{shorten(name)}", as {golden.folder} was made '
                    "with; if that is your own link, give it again with --link FILE.py:NAME"
                )
            stated = stated_params(model, _design_options(options))
            kept = {name: value for name, value in link.items() if name not in stated}
            return chosen | {"seed": seed, "ebn0_db": level, "params": kept | params}
    return None
