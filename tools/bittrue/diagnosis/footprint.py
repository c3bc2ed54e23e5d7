"""How much of the model's inside a fault changes, to rank faults that give the same outputs."""

from bittrue.faults.catalogue import Fault
from bittrue.faults.rerun import Change, Rerun, Start
from fixedpoint.internals import SignalWords


def footprint(start: Start, fault: Fault, inputs: SignalWords) -> int:
    """The number of steps in which a signal differs from the model's, summed over the signals.

    A fault that changes much inside, yet little at the outputs, usually imitates a smaller one. It
    would then differ from the device on some rare input.
    """
    right, rerun = Rerun(start, Change()).process(inputs, True), Rerun(start, fault.change)
    found = rerun.process(inputs, True)
    shared = (k for k in right if k in found and found[k].shape == right[k].shape)
    return sum(int(rerun.differences(found, {k: right[k]}).sum()) for k in shared)
