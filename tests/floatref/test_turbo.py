"""The float parts of the turbo receiver, against exhaustive search and plain linear algebra."""

import numpy as np
import pytest

import floatref
from floatref._blocks.trellis import encode
from floatref.interleaver import Interleaver
from floatref.llr import LLREstimator
from floatref.siso_detector import FROZEN, TRAINING, NLMSDetector, RLSDetector
from tests.oracles import turbo as oracle


def test_the_encoder_has_the_impulse_response_of_its_generators():
    assert ["".join(map(str, encode(np.ones(1))[i::2])) for i in (0, 1)] == ["1011011", "1111001"]


@pytest.mark.parametrize("correction", ["table", "max-log"])
@pytest.mark.parametrize(("frame_bits", "size"), [(3, 1), (8, 0.3), (9, 4), (7, 29.9), (7, 500)])
def test_log_map_equals_exhaustive_map(correction, frame_bits, size):
    llr = np.random.default_rng(frame_bits).uniform(-size, size, 2 * frame_bits + 12)
    info, coded = oracle.exhaustive_map(llr, frame_bits, correction == "max-log")
    got = floatref.LogMAP(frame_bits=frame_bits, correction=correction).process(llr)
    assert got.info[0] == pytest.approx(info, abs=1e-9)
    assert got.extrinsic[0] + llr == pytest.approx(coded, abs=1e-9)


@pytest.mark.parametrize("size", [1, 30, 1e308])
@pytest.mark.parametrize("frame_bits", [1, 2000])
def test_log_map_stays_finite_on_certain_and_on_contradictory_input(frame_bits, size):
    llr = size * np.random.default_rng(0).choice([-1.0, 1.0], 2 * frame_bits + 12)
    outputs = floatref.LogMAP(frame_bits=frame_bits).process([llr, abs(llr)])
    assert all(np.isfinite(output).all() for output in outputs)
    assert (outputs.info[1] > 0).all()


def bank_inputs(steps):
    rng = np.random.default_rng(1)
    r, z = rng.normal(size=(steps, 4)), rng.uniform(-1, 1, (steps, 6))
    return r, z, z[:, :3], rng.integers(0, 3, steps)


def test_one_shared_p_gives_what_a_separate_rls_for_each_user_gives():
    r, z, d, phase = bank_inputs(200)
    y = RLSDetector(users=3, spreading=2, detector=2, delta=0.04).process(r, z, d, phase).y
    for n in range(3):
        w, R = np.zeros(9), 0.04 * np.eye(9)
        for m, u in enumerate(np.hstack([r, np.delete(z, n, axis=1)])):
            assert y[m, n] == pytest.approx(w @ u, abs=1e-9)
            if phase[m] != FROZEN:
                R += np.outer(u, u)
                w += np.linalg.solve(R, u) * abs(d[m, n]) * (d[m, n] - w @ u)


def test_nlms_normalises_chips_and_feedback_apart():
    r, z, d, phase = bank_inputs(200)
    y = NLMSDetector(users=3, spreading=2, detector=2, epsilon=0.5).process(r, z, d, phase).y
    for n in range(3):
        forward, backward = np.zeros(4), np.zeros(5)
        for m, others in enumerate(np.delete(z, n, axis=1)):
            assert y[m, n] == pytest.approx(forward @ r[m] + backward @ others, abs=1e-9)
            mu = {FROZEN: 0, TRAINING: 0.2}.get(phase[m], 0.05)
            e = abs(d[m, n]) * (d[m, n] - y[m, n])
            forward += mu * e * r[m] / (0.5 + r[m] @ r[m])
            backward += mu * e * others / (0.5 + others @ others)


def test_the_estimator_fits_the_block_that_it_is_told_to_and_floors_the_variance():
    rng, estimator = np.random.default_rng(2), LLREstimator(training=20_000, frame_bits=4)
    d = rng.choice([-1.0, 1.0], 20_020)
    y = np.append(0.5 * d[:-20] + rng.normal(0, 0.4, 20_000), d[-20:] / 16)
    trained, tracked = estimator.process([y, y], [d, d], [1, 0]).llr
    assert trained == pytest.approx(2 * 0.5 / 0.4**2 * y[-20:], rel=0.05)
    assert tracked == pytest.approx(2 / 16 * 64 * y[-20:])
    assert estimator.guards == {"V_floor": 1}


def test_interleavers_are_the_documented_shuffles():
    order = Interleaver(users=3, frame_bits=40, interleaver_seed=9).process([0, 1, 2]).order
    assert order.tolist() == list(oracle.interleavers(3, 92, 9))
    assert (np.sort(order) == np.arange(92)).all()
