"""The echo canceller's link."""

import json
from itertools import islice

import numpy as np
import pytest

from bittrue import EchoLink
from bittrue.links.link import trial_rng
from bittrue.links.speech import SYLLABLE, Talker


def call(blocks=1, **params):
    trials = list(islice(EchoLink(**params).trials(trial_rng(0, 0), None, 0), blocks))
    return [np.concatenate([t.inputs[port].ravel() for t in trials]) for port in "xd"]


def test_a_talker_has_the_share_and_the_level_that_it_is_given():
    sound, talks = Talker((1,), 0.3, 2.0, 0.01, opens=False).sound(0, 1500 * SYLLABLE)
    assert talks.mean() == pytest.approx(0.3, abs=0.15)  # 4 standard errors of some 55 spurts
    assert sound[talks].std() == pytest.approx(2, rel=0.06)
    assert sound[~talks].std() == pytest.approx(0.01, rel=0.01)


def test_the_call_does_not_depend_on_how_it_is_cut_into_blocks():
    params = {"response": 30, "change_every": 2500, "double_talk": 0.5}
    np.testing.assert_equal(call(1, length=6300, **params), call(9, length=700, **params))


def test_the_echo_has_its_return_loss_and_takes_a_new_path_on_time():
    x, d = call(response=8, length=3000, change_every=1500, noise_db=-400, erl_db=20)
    lines = np.lib.stride_tricks.sliding_window_view(np.pad(x, (7, 0)), 8)
    fits = [np.linalg.lstsq(lines[part], d[part]) for part in (slice(1500), slice(1500, None))]
    for path, residual, *_ in fits:
        assert (np.linalg.norm(path), residual[0]) == pytest.approx((0.1, 0))
    assert np.linalg.norm(fits[0][0] - fits[1][0]) > 0.03


def test_double_talk_changes_only_d_and_is_left_out_of_the_erle():
    link = EchoLink(response=4, length=40_000, double_talk=0.5)
    trial = next(link.trials(trial_rng(0, 0), None, 0))
    x, d = call(response=4, length=40_000)
    np.testing.assert_array_equal(trial.inputs["x"].ravel(), x)
    np.testing.assert_array_equal(trial.inputs["d"] != d, trial.truth.near)
    assert trial.truth.near.any()
    erle = link.score(trial, None, {"y": 0.99 * trial.truth.echo}).series["ERLE"]
    np.testing.assert_allclose(erle.shown, 40)


@pytest.mark.slow
def test_a_canceller_of_512_taps_is_sized_and_survives_double_talk_if_it_is_held(bittrue_cli):
    model = "nlms --link echo"
    swept = bittrue_cli(
        f"sweep {model} -w 16,20 --max-excess-db 0.5 --skip 40000 --no-limits --no-soak -j 1 --json"
    )
    (case,) = json.loads(swept.stdout)["cases"]
    assert (case["shortest"], case["params"]["taps"]) == (20, 512)

    def erle(double_talk, control):
        options = f"-p double_talk={double_talk} -p control={control}"
        result = bittrue_cli(f"compare {model} -w 20 --trials 4 {options}")
        assert ("hides the residual echo" in result.stderr) == bool(double_talk)
        row = result.stdout.split("ERLE, last quarter (dB)")[1].split()
        return {"float": float(row[0]), "fixed": float(row[1])}

    quiet, held, adapting = erle(0, "false"), erle(0.3, "true"), erle(0.3, "false")
    assert held["float"] - held["fixed"] <= quiet["float"] - quiet["fixed"]
    assert held["fixed"] > 30 > 10 > adapting["float"]
