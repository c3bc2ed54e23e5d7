"""Sweeps that plan their own trials."""

import json
import logging
import shlex
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from bittrue import Score, Trial
from bittrue.commands.describe import resolve
from bittrue.commands.sweep import sweep
from bittrue.models.registry import find_model
from bittrue.study.measures.ber.plan import look_after
from tests.study import combiner
from tests.study.combiner import MODEL, NAME

#: The weight saturates at 1/2, whatever the word length, where float has `g`.
HALVED = {"formats": {"g": "UQ-1.17"}, "params": {"symbols": 5000}}
QUICK = {"at_ber": 0.01, "jobs": 1}


def with_link(link):
    return replace(MODEL, links={"link": link})


@dataclass(frozen=True, kw_only=True)
class Waterfall(combiner.Link):
    """Six times as steep, about 3.4 dB."""

    def trials(self, rng, params, ebn0_db):
        return super().trials(rng, params, 6.79 + 6 * (ebn0_db - 3.4))


@dataclass(frozen=True, kw_only=True)
class Floored(combiner.Link):
    def trials(self, rng, params, ebn0_db):
        return super().trials(rng, params, min(ebn0_db, 5.5))


@dataclass(frozen=True, kw_only=True)
class Lottery(combiner.Link):
    """A trial is clean or lost. The chance hardly falls, and float and fixed lose other trials."""

    def trials(self, rng, params, ebn0_db):
        lost = rng.random(2) < 0.02 * 10 ** ((5 - ebn0_db) / 40)
        yield Trial({"x": np.full((1, 2), 1 / 3)}, lost)

    def score(self, trial, params, outputs):
        return Score(2500 * trial.truth[int(outputs["y"][0] == 2 / 3)], 5000)

    def yardsticks(self, trial, params):
        return {}


def test_the_looks_grow_and_are_few():
    looks = [8]
    while looks[-1] < 25_000:
        looks.append(look_after(looks[-1]))
    assert looks[:9] == [8, 32, 64, 128, 256, 512, 1024, 1536, 2048]
    assert len(looks) < 18


def test_the_trials_go_to_the_crossing_and_to_the_words_that_matter():
    result = sweep(MODEL, range(5, 15), **QUICK)
    case = result.cases[0]
    verdicts = {c.word_length: c.verdict for c in case.candidates}
    assert verdicts[case.shortest] == "meets"
    assert {verdicts[w] for w in range(5, case.shortest)} <= {"misses", "borderline"}
    few = result.survey[-1].trials
    assert {row.trials for row in result.survey if row.ebn0_db > 2} == {few}
    deep = [row for row in result.rows if row.trials > few]
    assert max(abs(row.ebn0_db - 4.32) for row in deep) < 1.7
    assert {5, 14}.isdisjoint(row.word_length for row in deep)
    fixed = sweep(MODEL, case.shortest, 4, bits=500 * max(row.trials for row in deep), jobs=1)
    assert fixed.rows[0] in result.rows


def test_curves_get_fewer_trials_far_above_the_target_but_not_beside_the_crossing():
    result = sweep(MODEL, 14, [0, 3, 6, 9], at_ber=2e-3, params={"symbols": 1000}, jobs=1)
    assert {r.ebn0_db: r.trials for r in result.survey} == {0: 16, 3: 16, 6: 56, 9: 56}
    result = sweep(MODEL, 14, [0, 3, 7], at_ber=2e-3, params={"symbols": 1000}, jobs=1)
    assert {r.ebn0_db: r.trials for r in result.survey} == {0: 16, 3: 56, 7: 56}


@pytest.mark.slow  # it runs long
def test_the_result_is_the_same_with_any_jobs_and_after_an_interruption(
    tmp_path, monkeypatch, no_pictures
):
    alone = sweep(NAME, range(7, 12), **QUICK)

    def interrupt(done, total):
        if done > 0.3 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(NAME, range(7, 12), output=tmp_path, progress=interrupt, **QUICK | {"jobs": 2})
    resumed = sweep(NAME, range(7, 12), output=tmp_path, limits=False, **QUICK | {"jobs": 3})
    assert (resumed.cases, resumed.rows) == (alone.cases, alone.rows)
    assert 0 < resumed.computed < alone.computed


def test_progress_only_goes_forward_and_names_its_phases(caplog):
    shares = []
    with caplog.at_level(logging.INFO, "bittrue"):
        sweep(MODEL, [8, 9, 10], progress=lambda done, total: shares.append(done / total), **QUICK)
    assert all(a <= b for a, b in pairwise(shares))
    assert shares[-2] < shares[-1] == 1
    phases = [r.getMessage().split()[0] for r in caplog.records if r.name == "bittrue"]
    assert list(dict.fromkeys(phases)) == ["finding", "drawing", "deciding"]


def test_points_are_added_on_a_waterfall_unless_the_user_chose_them():
    result = sweep(with_link(Waterfall()), 14, jobs=1)
    assert (result.at_ber, result.cases[0].shortest) == (1e-3, 14)
    assert result.cases[0].float_ebn0_db == pytest.approx(3.4, abs=0.05)
    given = sweep(with_link(Waterfall()), 14, [3.25, 3.5], jobs=1)
    assert {row.ebn0_db for row in given.rows} == {3.25, 3.5}


@pytest.mark.parametrize(("at_ber", "needed"), [(2e-5, 9.26), (0.25, -6.43)])
@pytest.mark.slow  # it runs long
def test_a_crossing_beyond_the_usual_points_is_found(at_ber, needed):
    result = sweep(MODEL, 16, at_ber=at_ber, max_loss_db=1, params={"symbols": 10_000}, jobs=1)
    assert result.cases[0].float_ebn0_db == pytest.approx(needed, abs=0.3)


def test_a_link_that_cannot_reach_the_target_says_so_first(tmp_path, no_pictures):
    result = sweep(with_link(Floored()), [12, 13], jobs=1, output=tmp_path)
    assert (result.at_ber, result.cases[0].shortest) == (1e-2, 12)
    html = (tmp_path / "report.html").read_text()
    assert html.index("Float does not reach BER 1e-3") < html.index("is the shortest")
    unmoved = sweep(with_link(Floored()), 12, at_ber=1e-3, jobs=1)
    assert "float stays above the target" in unmoved.cases[0].answer


def test_the_ceiling_says_what_it_would_take_and_that_decides(bittrue_cli):
    budget = combiner.loss_db(0.5)
    line = f"sweep {shlex.quote(NAME)} -f g=UQ-1.17 -p symbols=5000 --at-ber 0.02 --jobs 1 --json"
    line += f" --max-loss-db {budget}"
    first = json.loads(bittrue_cli(f"{line} --ceiling 2e5").stdout)["cases"][0]
    assert (first["candidates"][0]["verdict"], first["candidates"][0]["trials"]) == (
        "undecided",
        40,
    )
    advice = first["answer"].rpartition("to decide, try ")[2].removesuffix(".")
    second = json.loads(bittrue_cli(f"{line} {advice}").stdout)["cases"][0]["candidates"][0]
    assert second["verdict"] == "borderline"
    assert second["loss"]["low"] < budget < second["loss"]["high"] < second["loss"]["low"] + 0.04


def test_a_loss_that_stays_unbounded_is_given_up_early_and_a_higher_ceiling_goes_on():
    first, second = (
        sweep(with_link(Lottery()), 12, ceiling=ceiling, **QUICK).cases[0] for ceiling in (4e7, 8e7)
    )
    assert [(c.verdict, c.trials) for c in first.candidates] == [("undecided", 256)]
    assert first.answer.endswith("try a higher --at-ber, or --ceiling 4e8.")
    assert second.candidates[0].trials == 512


@pytest.mark.parametrize(("margin", "verdict"), [(-0.05, "misses"), (0.05, "meets")])
def test_a_known_loss_gets_the_right_verdict(margin, verdict):
    options = {"at_ber": 0.02, "max_loss_db": combiner.loss_db(0.5) + margin, "jobs": 1, **HALVED}
    found = [sweep(MODEL, seed=seed, **options).cases[0].candidates[0] for seed in range(2)]
    assert [candidate.verdict for candidate in found] == [verdict] * 2


@pytest.mark.slow  # it runs long
def test_the_command_of_a_planned_sweep_repeats_it(bittrue_cli):
    bittrue_cli(f"sweep {shlex.quote(NAME)} -w 7,12 --at-ber 0.01 --vary g=1,0.25 -o out")
    results = json.loads(Path("out/results.json").read_text())
    again = results["command"].removeprefix("bittrue ").removesuffix("-o out")
    assert json.loads(bittrue_cli(f"{again} --json").stdout)["cases"] == results["cases"]
    assert "Distortion of the outputs" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("model", "params", "handed"),
    [
        ("nlms", {"training": 200}, "200 bits for training"),
        ("ccm-sg", {"channel": "known"}, "the true channel"),
        ("blind-ic", {"phase": "ideal"}, "the true phase"),
        ("blind-df", {"ranked": True, "spread_db": 3}, "the order of the powers"),
        ("siso", {}, "for training"),
        ("ibdfe", {}, "the noise level"),
    ],
)
def test_each_link_lists_what_the_receiver_was_handed(model, params, handed):
    setup = resolve(model, "link", params=params)
    (note,) = (text for text in setup.link.notes(setup.design.params) if "is handed:" in text)
    assert handed in note
    assert note.endswith("an ideal input level.")


@pytest.mark.parametrize("model", ["nlms", "ccm-sg"])
def test_a_trial_that_is_drawn_once_is_the_trial_of_each_point(model):
    options = {"bits": 1, "jobs": 1, "params": {"symbols": 50, "warmup": 50}}
    together = sweep(model, 9, [3, 9], **options).rows
    apart = [row for ebn0_db in (3, 9) for row in sweep(model, 9, ebn0_db, **options).rows]
    assert sorted(together, key=lambda row: row.ebn0_db) == apart


def test_a_subclass_of_a_built_in_link_keeps_its_own_trials():
    model = find_model("nlms")

    @dataclass(frozen=True, kw_only=True)
    class Silent(type(model.links["link"])):
        def trials(self, rng, params, ebn0_db):
            for trial in super().trials(rng, params, ebn0_db):
                yield replace(trial, inputs=trial.inputs | {"x": np.zeros_like(trial.inputs["x"])})

    rows = sweep(replace(model, links={"link": Silent(symbols=50)}), 9, 9, bits=1, jobs=1).rows
    assert [row.ber for row in rows] == pytest.approx([0.5, 0.5], abs=0.05)
