"""The front end that the links share: its noise, its gain, and the trials that are released."""

import hashlib
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pytest

import bittrue
import floatref
from bittrue.links.link import trial_rng
from bittrue.models.registry import find_model
from bittrue.models.setup import configure
from floatref.internals import identifying

SHORT = {"warmup": 20, "symbols": 30}
FRAME = {"users": 3, "training": 9, "frame_bits": 20}


def inputs_of(model, link, params, ebn0_db, blocks=1):
    setup = configure(find_model(model), link, params=params)
    trials = setup.link.trials(trial_rng(1, 2), setup.design.params, ebn0_db)
    return [trial.inputs for trial in islice(trials, blocks)]


def digest(model, link, params):
    """Of two blocks as words with 12 fraction bits, which a float's last bit does not change."""
    found = hashlib.sha256()
    for inputs in inputs_of(model, link, params, 7.0, blocks=2):
        for port, values in inputs.items():
            words = np.rint(np.stack([values.real, values.imag]) * 2**12).astype("<i8")
            found.update(f"{port}{values.shape}".encode() + words.tobytes())
    return found.hexdigest()[:12]


#: The digests were taken with bittrue 0.2.0. A study that it stored goes on with these trials.
RELEASED = [
    ("nlms", "link", SHORT, "584c2dc28a38"),
    ("nlms", "link", SHORT | {"complex": True, "gain": 0.37}, "8082e7b6aef9"),
    ("lms", "identify", {"length": 50}, "eca219352a36"),
    ("gal", "identify", {"length": 50, "complex": True, "gain": 0.37}, "cafd821e6f10"),
    ("lms", "identify", {"length": 50, "colour": "uniform", "stride": 3}, "754a8ccdcc02"),
    ("ccm-sg", "link", SHORT, "065c6e1a392b"),
    ("ccm-sg", "link", SHORT | {"doppler": 0.01, "phase": "ideal", "gain": 0.37}, "5d94d0e220b1"),
    ("blind-ic", "link", SHORT | {"gain": 0.37}, "6d199b2794e5"),
    ("blind-df", "link", SHORT | {"algorithm": "nlms", "training": 10}, "dd60f1068c86"),
    ("ibdfe", "link", {"blocks": 1, "gain": 0.37}, "87bacdb4d4ac"),
    ("ibdfe-solve", "link", {"blocks": 2}, "f471632b5787"),
    ("siso", "link", FRAME | {"gain": 0.37}, "e75743f53699"),
    ("log-map", "link", {"frame_bits": 30, "gain": 0.37}, "04e907b1fb59"),
    ("fft", "link", {"tone": 0.3}, "45605b8f98fc"),
]


@pytest.mark.parametrize(("model", "link", "params", "released"), RELEASED)
def test_a_link_draws_the_released_trials(model, link, params, released):
    assert digest(model, link, params) == released


MULTIPATH = "family doppler delays spread_db ranked warmup symbols gain"
CYCLIC = "users spreading symbols taps decay_db prefix scrambled near_far_db weak_users counted"


@pytest.mark.parametrize(
    ("model", "link", "names"),
    [
        ("nlms", "link", "users spreading warmup symbols gain"),
        ("nlms", "identify", "colour response noise_db length gain"),
        ("ccm-sg", "link", f"spreading paths code users entering leaving change_at {MULTIPATH}"),
        ("blind-df", "link", f"spreading paths codes users entering leaving change_at {MULTIPATH}"),
        ("ibdfe-solve", "link", f"{CYCLIC} blocks iterations"),
        ("siso", "link", "gain with_optimum"),
        ("log-map", "link", "gain"),
        ("fft", "link", "rms tone"),
    ],
)
def test_stored_files_get_the_released_parameters_in_their_order(model, link, names):
    assert list(identifying(find_model(model).links[link])) == names.split()


def test_a_users_subclass_lists_its_parameters_last_and_may_change_the_default_gain():
    @dataclass(frozen=True, kw_only=True)
    class Louder(bittrue.AsynchronousLink):
        receive: int = floatref.param(1, "a name that the front end has too")
        gain: float = floatref.param(2.0, "gain")

    assert list(identifying(Louder()))[-3:] == ["symbols", "gain", "receive"]
    usual, louder = (
        next(link.trials(trial_rng(0, 0), floatref.LMS.Params(), 5.0)).inputs["x"]
        for link in (bittrue.AsynchronousLink(), Louder())
    )
    assert np.array_equal(louder, 2 * usual)


def assert_gaussian_power(noise, variance):
    """Each real part has that variance, within four standard errors."""
    for part in (noise.real, noise.imag) if np.iscomplexobj(noise) else (noise,):
        assert np.mean(part**2) == pytest.approx(variance, rel=4 * np.sqrt(2 / part.size))


@pytest.mark.parametrize(
    ("model", "params", "port", "bit_energy"),
    [
        ("nlms", {}, "x", 1),
        ("nlms", {"complex": True}, "x", 1),
        ("ccm-sg", {"paths": 1}, "r", 1),  # with more paths, two windows share some chips
        ("blind-df", {"paths": 1}, "r", 1),
        ("ibdfe", {"blocks": 32}, "y", 8),  # a bit is one part of 8 chips
        ("siso", {}, "x", 2),  # a bit is two coded symbols
    ],
)
def test_the_noise_at_the_adc_is_half_of_n0_times_the_gain_squared(model, params, port, bit_energy):
    noisy, clean = (inputs_of(model, "link", params | {"gain": 3}, db)[0][port] for db in (6, 300))
    assert_gaussian_power(noisy - clean, 9 * bit_energy / 10**0.6 / 2)


@pytest.mark.parametrize("complex", [False, True])
def test_the_noise_of_an_identification_has_the_stated_power_times_the_gain_squared(complex):
    params = {"complex": complex, "gain": 3, "length": 20_000}
    noisy, clean = (
        inputs_of("lms", "identify", params | {"noise_db": db}, 0)[0]["d"] for db in (-6, -300)
    )
    assert_gaussian_power(noisy - clean, 9 / 10**0.6 / (2 if complex else 1))


def test_a_codewords_llrs_have_the_mean_square_of_true_llrs_times_the_gain_squared():
    blocks = inputs_of("log-map", "link", {"gain": 3}, 2.0, blocks=20)
    llr, mean = np.array([inputs["llr"] for inputs in blocks]) / 3, 2 * 10**0.2
    # A true LLR is Gaussian, with a variance of twice its mean.
    standard_error = np.sqrt((8 * mean**3 + 8 * mean**2) / llr.size)
    assert np.mean(llr**2) == pytest.approx(mean**2 + 2 * mean, abs=4 * standard_error)


@pytest.mark.parametrize(
    ("model", "gain", "message"),
    [
        ("nlms", 0, "gain must be above 0"),
        ("ibdfe", 2**21, "gain must be at most 1,048,576"),
        ("siso", 2**-41, r"gain must be at least 2\^-40"),
    ],
)
def test_a_gain_beyond_a_links_limit_is_refused(model, gain, message):
    with pytest.raises(bittrue.InputError, match=message):
        configure(find_model(model), "link", params={"gain": gain})
