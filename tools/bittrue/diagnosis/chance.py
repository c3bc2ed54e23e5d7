"""Whether a fault that reproduces the dumps may do so by chance.

Among thousands of hypotheses, some will move one register by one LSB at the right step, and so
give the device's words from there on. What counts is therefore not how many words are wrong, but
how often the fault acts anew. The run is cut into stretches, and the model starts each one from
the faulty model's state. A stretch is evidence only if the model goes wrong in it again.
"""

import numpy as np

from bittrue.diagnosis.dumps import Evidence, Pair
from bittrue.faults.catalogue import Fault
from bittrue.faults.rerun import Change, Rerun, Start, growing_blocks
from fixedpoint.arith import recast
from fixedpoint.internals import SignalWords, Words
from floatref import InputError

_STRETCHES, _SHORTEST_STRETCH = 64, 4
#: A stretch with a wrong word gives the first number of bits, and more for large errors.
_BITS_OF_A_STRETCH, _MOST_BITS_OF_A_STRETCH = 4, 16
_ENOUGH_BITS = 40


def beyond_chance(evidence: Evidence, fault: Fault) -> bool:
    """Whether the fault acts often enough on this set that a coincidence is ruled out."""
    golden, pairs = evidence
    start = Start.of(golden.design, golden.kernel())
    faulty, model, ports = (
        Rerun(start, fault.change),
        Rerun(start, Change()),
        golden.stored("input"),
    )
    traced = any(pair.wire.role not in ("input", "output") for pair in pairs)
    first, end = evidence.first_wrong_step, max(p.start + len(p.expected) for p in pairs)
    length = max((end - first) // _STRETCHES, _SHORTEST_STRETCH if start.state else 1)
    cuts = range(first + length, end, length)
    if fault.kind == "state":  # it acts only once, before the first step
        cuts, most = range(0), _ENOUGH_BITS
    else:
        most = _MOST_BITS_OF_A_STRETCH
    done, total, bits = 0, 0.0, 0.0
    for inputs in growing_blocks(golden, ports, traced, cuts):
        try:
            words = {**inputs, **model.process(inputs, traced)}
        except InputError:  # the faulty model's state is one that the model cannot have
            return False
        faulty.process(inputs)
        errors = np.concatenate([_errors(pair, words[pair.wire.name], done) for pair in pairs])
        if errors.size:
            bits = min((bits or _BITS_OF_A_STRETCH) + float(np.log2(errors).sum()), most)
        done += len(inputs[ports[0]])
        if total + bits >= _ENOUGH_BITS:
            return True
        if done in cuts:
            total, bits = total + bits, 0
            model.kernel.state = _state_of(faulty, start)
    return False


def _errors(pair: Pair, words: Words, step: int) -> Words:
    """The sizes of the dump's errors, in a block of the model's words that starts at `step`."""
    first = (step - pair.start) * pair.size
    got = pair.got[max(first, 0) : max(first + words.size, 0)]
    ours = words.ravel()[max(-first, 0) :][: len(got)]
    differs = ours != got
    return np.asarray(abs(ours[differs].astype(object) - got[differs]), float)


def _state_of(faulty: Rerun, start: Start) -> SignalWords:
    """The faulty model's registers, where the model has them too, in the model's formats."""
    theirs, ours = faulty.design.signals, start.design.signals
    return {
        name: recast(words, theirs[name].format, ours[name].cast)
        for name, words in faulty.kernel.state.items()
        if name in start.state and words.shape == start.state[name].shape
    }
