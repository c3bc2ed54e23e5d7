"""rls: the bits, the fast path, the guards, and the distance from float."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fixedpoint
import floatref
from bittrue.links.identification import IdentificationLink
from bittrue.links.link import trial_rng
from bittrue.testing import assert_matches, assert_paths_agree, cases
from reproduce.rls import endure
from tests.oracles import rls as oracle

SIZES = {"taps": st.integers(1, 4), "stride": st.integers(1, 2), "delta": st.floats(0.1, 10)}
FORGETS = SIZES | {"forgetting": st.floats(0.6, 0.9999), "P_max": st.none() | st.floats(10, 12)}
NEWTON = {"divider": "newton", "table_bits": st.integers(1, 6), "training": st.integers(0, 8)}
VARIANTS = {
    "real": FORGETS | {"taps": st.integers(1, 10)},
    "complex-without-forgetting": SIZES | NEWTON | {"complex": True, "forgetting": 1},
    "qr": FORGETS | {"form": "qr", "complex": True},
}


@pytest.mark.parametrize("variant", VARIANTS)
@given(data=st.data())
def test_both_paths_equal_the_transcription_of_the_table(variant, data):
    longest = 128 if variant == "real" else 12  # each width of lane is compiled apart
    case = data.draw(cases(fixedpoint.RLS, VARIANTS[variant], max_steps=8, max_bits=longest))
    assert_matches(case, oracle.rls)
    assert_paths_agree(case)


def test_specialised_code_gives_the_same_bits_through_holds_and_resets():
    general, specialised = fixedpoint.RLS(), fixedpoint.RLS()
    general.specialise(False)
    specialised.specialise()
    x, d = np.random.default_rng(0).integers(-(2**15), 2**15, (2, 4000))
    x[:1000] = 0
    for rls in (general, specialised):
        rls.state = {"P": -rls.state["P"]}
    assert np.array_equal(general.process(x, d), specialised.process(x, d))
    assert np.array_equal(general.state["P"], specialised.state["P"])
    assert general.guards == specialised.guards
    assert all(general.guards.values())


def identify(params, steps, **design):
    fixed, reference = fixedpoint.RLS(**params, **design), floatref.RLS(**params)
    link = IdentificationLink(colour="ar1", response=fixed.params.taps, length=steps)
    inputs = next(link.trials(trial_rng(0, 0), fixed.params, 0.0)).inputs
    y = fixed.process(**{port: fixed.quantize(port, v) for port, v in inputs.items()}).y
    return np.mean(np.abs(fixed.dequantize("y", y) - reference.process(**inputs).y) ** 2)


@pytest.mark.parametrize("params", [{"taps": 6}, {"taps": 6, "form": "qr", "complex": True}])
def test_error_against_float_falls_by_6_db_per_bit(params):
    short, long = (10 * np.log10(identify(params, 600, word_length=bits)) for bits in (24, 40))
    assert (short - long) / 16 == pytest.approx(6.02, abs=0.7)


def test_the_square_root_form_is_far_closer_to_float_in_a_short_word():
    riccati, qr = (identify({"form": form}, 3000, word_length=16) for form in ("riccati", "qr"))
    assert qr < riccati / 4


def test_the_default_ends_a_million_hostile_steps_within_1_db_of_float():
    fixed_db, float_db, guards = endure()
    assert float_db < -29
    assert fixed_db == pytest.approx(float_db, abs=1)
    assert guards["P_hold"] > 500_000


def test_p_stays_below_its_limit_in_silence():
    rls = fixedpoint.RLS(taps=3, forgetting=0.9, P_max=3)
    P = rls.dequantize("P", rls.trace([0] * 100, [0] * 100)["P"])
    assert 0.9 * 3 < P.max() <= 3
    assert rls.guards == {"P_hold": 90, "P_reset": 0}
    assert not any(activity.overflows for activity in rls.activity.values())


@pytest.mark.parametrize("x", [1, -1], ids=["seen-in-uPu", "seen-on-the-diagonal"])
def test_an_indefinite_p_is_reset_and_the_weights_are_kept(x):
    rls = fixedpoint.RLS(taps=2)
    state = {"P": [[1, -2], [-2, 1]], "line": [1, 0], "w": [0.5, 0.25]}
    rls.state = {name: rls.quantize(name, values) for name, values in state.items()}
    rls.process(rls.quantize("x", [x]), [1000])
    assert rls.guards["P_reset"] == 1
    assert rls.dequantize("P", rls.state["P"]).tolist() == [[1, 0], [0, 1]]
    assert rls.dequantize("w", rls.state["w"]).tolist() == state["w"]
