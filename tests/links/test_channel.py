"""The channel that the links share: profiles, Doppler, offset, back-off, and the user's files."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import j0

from bittrue.links.fading import Fading
from bittrue.links.link import trial_rng
from bittrue.links.profiles import FADING_NAMES, MEASURED, profile_name, profile_named
from bittrue.models.links import with_link
from bittrue.models.registry import find_model
from bittrue.models.setup import configure
from bittrue.study.sources.draw import draw_trial
from bittrue.study.sources.scenarios import stream_of
from floatref import InputError

SHORT = {"warmup": 50, "symbols": 150}
#: The rms delay spread in ns, and the precision with which it is given. The standard says 750 ns
#: of pedestrian-b, but the taps in its table give 633 ns.
SPREADS = {
    "rayleigh": (0, 0),
    "pedestrian-a": (45, 1),
    "pedestrian-b": (633, 1),
    "vehicular-a": (370, 1),
    "vehicular-b": (4000, 2),
    **dict.fromkeys(["tdl-a", "tdl-b", "tdl-c", "tdl-e"], (300, 0.1)),
    "tdl-d": (300, 2),
}


def setup_of(model, link=None, **params):
    return configure(with_link(find_model(model), link), "link", params=params)


def trial_of(model, link=None, ebn0_db=300.0, **params):
    return draw_trial(setup_of(model, link, **params), ebn0_db, 0, 0)


def within_four_errors(samples, expected):
    error = np.std(samples, axis=0) / np.sqrt(len(samples))
    return bool(np.all(np.abs(np.mean(samples, axis=0) - expected) <= 4 * error + 1e-12))


@pytest.mark.parametrize("name", FADING_NAMES)
def test_a_profile_has_the_delay_spread_of_its_standard_and_is_drawn_with_its_powers(name):
    paths = profile_named(name, 1e9, delay_spread_ns=300)
    powers = paths.scattered + np.abs(paths.direct[0]) ** 2
    spread = np.sqrt(powers @ paths.delays**2 - (powers @ paths.delays) ** 2)
    assert powers.sum() == pytest.approx(1)
    assert spread == pytest.approx(SPREADS[name][0], abs=SPREADS[name][1])
    drawn = Fading.of(paths, trial_rng(0, 0), (400,), 0.01).gains(7, 1)[0]
    assert within_four_errors(np.abs(drawn) ** 2, powers)


def test_the_autocorrelation_of_a_fading_path_is_the_bessel_function():
    gains = Fading.of(profile_named("rayleigh", 1), trial_rng(0, 0), (3000,), 0.02).gains(1000, 80)
    products = (gains * gains[0].conj())[..., 0].T
    assert within_four_errors(products, j0(2 * np.pi * 0.02 * np.arange(80)))


@pytest.mark.parametrize(
    ("model", "link", "port", "params", "samples"),
    [
        ("nlms", "single-carrier", "x", SHORT | {"samples_per_symbol": 2}, 2),
        ("nlms", None, "x", SHORT | {"profile": "pedestrian-a"}, 16),
        ("ibdfe", None, "y", {"blocks": 1}, 8),
    ],
)
def test_an_offset_turns_each_sample_by_the_same_angle(model, link, port, params, samples):
    still, turning = (
        trial_of(model, link, offset=offset, **params).inputs[port].ravel() for offset in (0, 0.01)
    )
    turns = turning / still
    np.testing.assert_allclose(turns[1:] / turns[:-1], np.exp(0.02j * np.pi / samples), atol=1e-6)


def test_the_blind_filters_link_takes_a_profile_and_an_offset():
    g = trial_of("ccm-sg", profile="vehicular-a", paths=11, offset=0.01, **SHORT).truth.g
    assert np.flatnonzero(g.any(axis=(0, 1))).tolist() == [0, 1, 3, 4, 7, 10]  # at 3.84e6 chips/s
    np.testing.assert_allclose(g[1:], g[:-1] * np.exp(0.02j * np.pi), atol=1e-12)


@pytest.mark.parametrize(
    ("model", "link", "port", "params"),
    [
        (
            "nlms",
            "single-carrier",
            "x",
            {"profile": "rayleigh", "doppler": 1e-3, "modulation": "16qam"},
        ),
        ("nlms", "single-carrier", "x", {"modulation": "bpsk", "samples_per_symbol": 2}),
        ("nlms", None, "x", {"symbols": 100}),
        ("nlms", None, "x", {"symbols": 100, "profile": "tdl-a"}),
        ("nlms", "identify", "x", {"complex": True}),
        ("ccm-sg", None, "r", {"spread_db": 6, "spreading": 63, **SHORT}),
        ("ibdfe", None, "y", {"profile": "tdl-c"}),
        ("siso", None, "x", {}),
    ],
)
def test_a_back_off_sets_the_level_below_the_range_of_the_port(model, link, port, params):
    setup = setup_of(model, link, backoff_db=12, **params)
    values, format = draw_trial(setup, 8, 0, 0).inputs[port], setup.design.signals[port].format
    level_db = 10 * np.log10(np.mean(values.real**2) / 4.0 ** (format.integer_bits - 1))
    assert level_db == pytest.approx(-12, abs=0.5)


def test_doppler_within_a_block_tends_to_the_static_channel():
    still, slow, fast = (
        trial_of("ibdfe", profile="tdl-c", doppler=doppler).inputs["y"]
        for doppler in (0, 1e-12, 1e-3)
    )
    np.testing.assert_allclose(slow, still, atol=1e-7)
    error = np.mean(np.abs(fast - still)[:, -8:] ** 2) / np.mean(np.abs(still) ** 2)
    assert 0.5 < error / (2 - 2 * j0(2 * np.pi * 1e-3 * 63)) < 2


def test_the_channel_estimate_has_the_stated_error_and_changes_nothing_else():
    params = {"profile": "tdl-c", "blocks": 64, "symbols": 8, "prefix": 8, "gain": 0.5}
    setups = [setup_of("ibdfe", estimate_error_db=db, **params) for db in (None, -20)]
    exact, estimated = trials = [draw_trial(setup, 10, 0, 0) for setup in setups]
    np.testing.assert_array_equal(exact.inputs["y"], estimated.inputs["y"])
    error = np.abs(estimated.inputs["H"] - exact.inputs["H"]) ** 2
    assert within_four_errors(error.mean(axis=(2, 3)).ravel(), 0.01 * 0.5**2 / 8)
    linear = setups[0].design.params.replace(feedback="off")
    bounds = [s.link.yardsticks(trial, linear) for s, trial in zip(setups, trials, strict=True)]
    assert bounds[0] == bounds[1]


def test_the_mmse_bound_of_multipath_cdma_is_what_least_squares_finds():
    setup = setup_of("nlms", profile="vehicular-a", users=3, symbols=8000)
    trial, taps = draw_trial(setup, 6, 0, 0), setup.design.params.taps
    assert (taps, setup.design.params.complex) == (26, True)
    chips = np.pad(trial.inputs["x"].ravel(), (taps - 16, 0))
    lines = np.lib.stride_tricks.sliding_window_view(chips, taps)[::16]
    fitted = lines @ np.linalg.lstsq(lines, trial.inputs["d"])[0]
    bound = trial.truth.equalised(trial.inputs["x"])
    assert abs(np.corrcoef(fitted, bound)[0, 1]) > 0.997
    assert np.mean(bound * trial.inputs["d"]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("model", "link", "params"),
    [
        ("nlms", "single-carrier", SHORT | {"profile": "tdl-a", "doppler": 1e-3, "offset": 3e-4}),
        ("nlms", None, SHORT | {"profile": "rayleigh", "doppler": 1e-3, "users": 2}),
        ("nlms", "echo", {"length": 1500, "response": 8, "change_every": 2000, "double_talk": 0.5}),
        ("ccm-sg", None, {"doppler": 1e-3, "users": 2, "entering": 1, "change_at": 2500}),
    ],
)
def test_a_stream_goes_on_from_a_checkpoint_as_if_it_had_not_stopped(model, link, params):
    setup = setup_of(model, link, **params)
    whole, resumed = (stream_of(setup, None, 10.0, 1, 2) for _ in range(2))
    for _ in range(3):
        list(whole.stretch())
    resumed.seek(whole.position)
    for expected, found in zip(whole.stretch(), resumed.stretch(), strict=True):
        np.testing.assert_equal(found.inputs, expected.inputs)


@pytest.mark.parametrize("link", ["cdma", "single-carrier"])
def test_a_soak_of_decisions_on_a_fading_channel_is_refused(bittrue_cli, link):
    options = f"--link {link} -p profile=rayleigh -p doppler=1e-4 -p training=100"
    assert "give -p training=none" in bittrue_cli(f"soak nlms {options} -j 1", 2).stderr


def test_a_soak_disturbs_an_equaliser_only_if_it_is_always_trained(bittrue_cli):
    line = "soak nlms --link single-carrier --scenario idle -j 1"
    assert "only by chance; give -p training=none" in bittrue_cli(line, 2).stderr


def test_each_trial_takes_one_measured_response_at_unit_energy(tmp_path):
    (path := tmp_path / "h.csv").write_text("3,0,4\n0,2,0\n")
    setup = setup_of("nlms", "identify", profile=path, length=4)
    drawn = {tuple(draw_trial(setup, 0, 0, number).truth.round(9)) for number in range(12)}
    assert drawn == {(0.6, 0, 0.8), (0, 1, 0)}
    assert setup_of("nlms", "echo", profile=path).design.params.taps == 3


def test_two_columns_are_two_taps_unless_they_are_named_as_i_and_q(bittrue_cli):
    Path("h.csv").write_text("1,0\n0,1\n0,0.5\n")
    shown = bittrue_cli("show nlms --link single-carrier -p profile=h.csv")
    assert "3 rows of 2 real numbers; if the columns are I and Q, add :1,2" in shown.stderr
    shown = bittrue_cli("show nlms --link single-carrier -p profile=h.csv:1,2")
    assert "1 row of 3 complex numbers" in shown.stderr


def test_a_profile_is_named_by_its_contents_so_that_a_change_is_noticed(tmp_path):
    np.save(path := tmp_path / "h.npy", [1, 0.5j])
    name = profile_name(path)
    assert profile_name(np.array([2, 1j])).endswith(name[-13:])
    del MEASURED[name]  # as in a later process
    assert profile_name(name) == name
    del MEASURED[name]
    np.save(path, [1, 0.25j])
    with pytest.raises(InputError, match="has changed"):
        profile_name(name)


@pytest.mark.parametrize("text", ["1 -1 -1 1\n1 1 -1 -1\n", "0,1,1,0\n0,0,1,1\n"])
def test_every_cdma_link_sends_the_codes_of_a_file(tmp_path, text):
    (path := tmp_path / "codes.txt").write_text(text)
    codes, given = np.array([[1, -1, -1, 1], [1, 1, -1, -1]]), {"codes": str(path), "users": 2}
    trained = trial_of("nlms", spreading=4, **given, **SHORT)
    np.testing.assert_array_equal(2 * trained.truth.current[0], codes[0])
    for model in ("ccm-sg", "blind-df"):
        blind = trial_of(model, spreading=4, paths=1, **given, **SHORT)
        np.testing.assert_array_equal(2 * blind.truth.C[:, 0], codes)
    coded = trial_of("siso", spreading=4, **given).truth.signatures
    np.testing.assert_array_equal([2 * np.trim_zeros(row) for row in coded], codes)
    flat = {"spreading": 4, "profile": "awgn", "scrambled": False, "blocks": 1}
    block = trial_of("ibdfe", **flat, **given).truth
    np.testing.assert_allclose(block.y.reshape(-1, 4), block.sent[0].T @ codes, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "link", "params", "message"),
    [
        ("siso", None, {"profile": "tdl-a"}, "of siso cannot simulate profile"),
        ("fft", None, {"backoff_db": 6}, "of fft cannot simulate backoff_db"),
        ("log-map", None, {"backoff_db": 6}, "cannot simulate backoff_db"),
        ("ibdfe-solve", None, {"backoff_db": 6}, "the solve has no ADC"),
        ("nlms", "echo", {"profile": "tdl-a"}, "has no fading"),
        ("nlms", "identify", {"profile": np.array([1, 1j])}, "give -p complex=true"),
        ("nlms", None, {"doppler": 0.01}, "doppler needs paths that fade"),
        ("nlms", None, {"doppler": 70}, "divide the frequency in Hz by the symbol rate"),
        ("nlms", None, {"profile": "vehicular-c"}, "did you mean vehicular-"),
        ("nlms", None, {"profile": "none.csv"}, "none.csv"),
        ("nlms", None, {"profile": np.zeros((2, 3))}, "row 1 of the profile has no energy"),
        ("nlms", None, {"profile": "tdl-a", "complex": False}, "needs complex = True"),
        ("nlms", None, {"codes": "+--+"}, "give -p spreading=4"),
        ("nlms", None, {"codes": np.array([[1, -1], [1, 2]])}, "row 2 of the codes is no binary"),
        ("nlms", None, {"modulation": "qpsk"}, "choose it with --link single-carrier"),
        ("ccm-sg", None, {"profile": "vehicular-a"}, "give -p paths=11"),
        ("ibdfe", None, {"codes": "+--++--+"}, "8 users need as many codes, not 1"),
        ("ibdfe", None, {"profile": "vehicular-b", "symbol_rate": 1e7}, "a block has 512"),
        ("siso", None, {"codes": "+-,+-,-+", "spreading": 2, "users": 3}, "can share a code"),
    ],
)
def test_what_a_link_cannot_simulate_is_refused(model, link, params, message):
    with pytest.raises(InputError, match=message):
        trial_of(model, link, **params)
