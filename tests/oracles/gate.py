"""The energy gate's rows of a datapath table, transcribed."""

from tests.oracles.exact import norm


def gate(q, samples):
    """Whether the gate is open, and `gate_energy` if there is a gate."""
    low, high = q.p.gate_low, q.p.gate_high
    if high == "stable":
        high = 2 / (q.p.mu * q.p.taps)
    if low is None and high is None:
        return True, None
    energy = q("gate_energy", sum(q("gate_squares", norm(value)) for value in samples))
    mean = energy / len(samples)
    loud_enough = low is None or mean >= q("gate_low", low)
    return loud_enough and (high is None or mean <= q("gate_high", high)), energy
