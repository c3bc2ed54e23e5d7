"""Running a design on every kind of code as LLVM made it, with no check or fallback between."""

import os
import platform
import zlib
from functools import partial
from unittest import mock

import numpy as np

from fixedpoint._engine.back.llvm.native import Native
from fixedpoint._engine.call import Call, Calls, empty_results
from fixedpoint._engine.program import LANES, StepError
from fixedpoint._engine.trust.probes import random_words
from tests.conftest import DEEP

PROCESSORS = ["native", *["avx2"] * (platform.machine() in ("x86_64", "AMD64")), "baseline"]
KINDS = ("plain", "recording", "general", "specialised", "lanes", "interpreted")


def in_turn(number):
    """This processor, and one of the other settings; in `make equivalence`, all."""
    others = PROCESSORS[1:]
    return PROCESSORS if DEEP else ["native", others[number % len(others)]]


def drawn(design, rng, idle, steps, roles=("state",)):
    """A call from random words, of which the top `idle` bits are unused."""
    inputs = {k: random_words(rng, w, idle, steps) for k, w in design.with_role("input").items()}
    memory = {
        name: random_words(rng, wire, idle) if wire.role in roles else wire.initial_words
        for name, wire in design.with_role("state", "constant").items()
    }
    return Call(steps, memory, inputs, {})


def outcome(design, run, call, traced=True, recording=False):
    """All the words that a run leaves, and its counts; or else its error."""
    call = call.twin()
    call.results = empty_results(design.signals, call.steps, traced)
    call.activity = {} if recording else None
    try:
        run(call)
    except StepError as error:
        return {"error": str(error)}
    found = {name: words.ravel().tolist() for name, words in call.results.items()}
    found |= {f"final {name}": words.ravel().tolist() for name, words in call.memory.items()}
    return found | {"guards": +call.guards} | ({"activity": call.activity} if recording else {})


def on_python_integers(design, call):
    runner = design._resolved.datapath.runner
    return outcome(design, lambda c: runner.run_on("python", c), call, recording=True)


def assert_machine_code_agrees(design, calls, expected, kinds=KINDS, processors=PROCESSORS):
    """`expected` has the outcome of each call on Python integers."""
    datapath = design._resolved.datapath
    for processor in processors if design.compiled else ():
        with mock.patch.dict(os.environ, BITTRUE_CPU=processor):
            native = Native(datapath.program, datapath.widths)
            for kind in (kind for kind in kinds if kind != "lanes" or native.has_lanes):
                for call, wanted in zip(calls, expected, strict=True):
                    options = kind in ("plain", "recording", "interpreted"), kind == "recording"
                    run = partial(native.run, kind)
                    if kind == "lanes":
                        run = partial(_beside_others, design, native)
                    got = outcome(design, run, call, *options)
                    wrong = [name for name in got if got[name] != wanted.get(name)]
                    assert not wrong, (
                        f"{kind} code for the {processor} processor differs in {wrong}"
                    )


def _beside_others(design, native, call):
    """Run a call in one lane, and in the others random words, which take other branches."""
    rng = generator(call.steps, *(zlib.crc32(w.tobytes()) for w in call.inputs.values()))
    lanes = [drawn(design, rng, k % 4, call.steps, ("state", "constant")) for k in range(LANES - 1)]
    for other in lanes:
        other.results = empty_results(design.signals, call.steps, False)
    lanes.insert(place := int(rng.integers(LANES)), call)
    native.run_lanes(calls := Calls.of(lanes, list(design.guards)))
    vars(call).update(vars(calls.row(place)))


def generator(*seed):
    return np.random.default_rng(seed)
