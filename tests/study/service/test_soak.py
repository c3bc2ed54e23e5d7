"""`soak`, and the short soak that `sweep` and `optimize` ask for."""

import json
import shlex
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import bittrue
from bittrue.commands.describe import resolve
from bittrue.study.measures.service.check import ServiceCheck
from bittrue.study.sources import scenarios
from bittrue.study.sources.link import LinkSource
from bittrue.study.spec import SweepSpec
from tests.study import combiner, tracker
from tests.study.tracker import MODEL

SHORT = {"steps": 8000, "trials": 3, "jobs": 1}
STALLS = {"word_length": 12}
pytestmark = pytest.mark.usefixtures("no_pictures")


def formats(optimum):
    return {each.signal: each.spec for each in optimum.ranges}


def test_a_long_word_holds_in_every_scenario():
    result = bittrue.soak(MODEL, **SHORT)
    assert list(result.scenarios) == ["steady", "change", "idle", "silence", "tone", "overload"]
    assert result.holds
    assert not any(each.float_fails or each.first_step for each in result.scenarios.values())
    assert "8,000 steady steps in 3 trials" in result.answer


def test_a_stalled_filter_fails_at_the_change_and_its_register_is_named():
    result = bittrue.soak(MODEL, scenario="change", **STALLS, **SHORT)
    change = result.scenarios["change"]
    assert (result.holds, change.first_step, change.signal) == (False, 4000, "offset")
    assert min(filter(None, change.timeline.stalled["offset"])) > 0.7


def test_a_failure_of_float_is_not_blamed_on_the_word_length():
    result = bittrue.soak(MODEL, scenario="change", params={"shift": 20}, **SHORT)
    assert (result.holds, result.scenarios["change"].float_fails) == (True, True)
    assert result.answer.startswith("Float itself fails in change")


def test_the_printed_command_exports_vectors_from_before_the_failure(bittrue_cli):
    line = f"soak {shlex.quote(tracker.NAME)} -w 12 --steps 8000 --trials 2 --scenario change -j 1"
    result = json.loads(bittrue_cli(f"{line} --json --strict", status=1).stdout)
    bittrue_cli(result["scenarios"]["change"]["vectors"].removeprefix("bittrue ") + " -j 1")
    assert bittrue.open_set("change-vectors", model=MODEL).kernel().state["n"] == tracker.FAST_STEPS
    bittrue_cli(f"replay change-vectors --model {shlex.quote(tracker.NAME)}")


def test_a_soak_resumes_and_its_segments_do_not_change_the_result(tmp_path, monkeypatch):
    options = SHORT | STALLS | {"steps": 40_000, "scenario": ["steady", "change"]}
    whole = bittrue.soak(MODEL, **options)

    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bittrue.soak(MODEL, output=tmp_path, progress=interrupt, **options)
    resumed = bittrue.soak(MODEL, output=tmp_path, **options)
    for name, scenario in whole.scenarios.items():  # the command for vectors names the folder
        assert replace(resumed.scenarios[name], vectors=scenario.vectors) == scenario
    assert 0 < resumed.computed < whole.computed
    assert "The scenario change" in (tmp_path / "report.html").read_text()
    monkeypatch.setattr("bittrue.study.measures.service.runs._FIRST_SEGMENT", 3)
    recut = bittrue.soak(MODEL, **options).scenarios["steady"].timeline
    assert recut.excess_db == whole.scenarios["steady"].timeline.excess_db


def test_a_recording_is_repeated_and_has_no_change_of_channel():
    rng = np.random.default_rng(0)
    d = np.sign(rng.normal(size=3001))
    inputs = {"x": d + 0.4 + 0.2 * rng.normal(size=3001), "d": d}
    result = bittrue.soak(MODEL, inputs=inputs, min_sqnr_db=40, steps=20_000)
    assert (result.holds, result.steps, "change" in result.scenarios) == (True, 20_000, False)
    assert not bittrue.soak(MODEL, inputs=inputs, min_sqnr_db=40, steps=20_000, **STALLS).holds
    with pytest.raises(bittrue.InputError, match="a recording has one channel"):
        bittrue.soak(MODEL, inputs=inputs, scenario="change")


def test_an_error_that_rounds_to_0_is_not_taken_for_a_better_filter():
    rng = np.random.default_rng(0)
    x = rng.integers(-8, 8, 3001) / 8
    inputs = {"x": x, "d": x / 2 + rng.normal(size=3001) / 1000}
    options = {"params": {"taps": 1}, "inputs": inputs, "steps": 8000, "scenario": "steady"}
    assert bittrue.soak("lms", word_length=24, **options).holds
    assert not bittrue.soak("lms", word_length=24, formats={"e": "Q4.6"}, **options).holds


def test_a_model_without_state_is_refused_by_soak_and_noted_by_sweep():
    with pytest.raises(bittrue.InputError, match="starts afresh"):
        bittrue.soak(combiner.MODEL)
    notes = bittrue.sweep(combiner.MODEL, 16, at_ber=0.05, jobs=1).cases[0].notes
    assert any(note.startswith("Nothing was checked in service") for note in notes)


def test_the_answer_of_a_sweep_holds_in_service_and_the_cause_is_named():
    short = bittrue.sweep(MODEL, [12, 20], soak=False, jobs=1).cases[0]
    case = bittrue.sweep(MODEL, [12, 20], jobs=1).cases[0]
    assert (short.shortest, case.shortest) == (12, 20)
    failed, held = case.candidates
    assert (failed.verdict, failed.service.signal, held.failed_in) == ("misses", "offset", None)
    assert failed.failed_in in ("steady", "change")
    assert "holds for 40,000 steps" in case.answer
    assert (case.remedy.signal, case.remedy.word_length) == ("offset", 12)


@pytest.mark.parametrize(
    ("usual", "at_ber", "checked"), [(9, None, 9), (12, None, 7), (9, 2e-3, 6)]
)
def test_an_answer_is_checked_where_a_default_soak_runs_if_that_is_near(usual, at_ber, checked):
    case = bittrue.sweep(
        replace(MODEL, ebn0_db=usual),
        20,
        [5, 6, 7, 8],
        at_ber=at_ber,
        trials=200,
        soak=True,
        jobs=1,
    ).cases[0]
    assert case.candidates[0].service.ebn0_db == checked
    assert f"in 12 trials at {checked} dB" in case.answer


def test_a_design_whose_excess_is_on_the_limit_does_not_hold():
    setup, verdicts = resolve(MODEL, "link", formats={"y": "Q4.2"}), []
    with LinkSource(MODEL, SweepSpec(MODEL, jobs=1)).opened(setup, {}) as scheduler:
        runs = ServiceCheck(scheduler, setup, 1.0, (7.0, 0))._runs(setup.design, [], 24)
        worst = max(runs["steady"].verdict.excesses, key=lambda each: each.db)
        for errors in (0.5, 20):
            check = ServiceCheck(scheduler, setup, worst.db + errors * worst.error_db, (7.0, 0))
            check._scenarios = []
            verdicts.append((check.holds(setup.design), str(check.of(setup.design))[:21]))
    assert verdicts == [(False, "is too near the limit"), (True, "holds for 40,000 step")]


def test_a_miss_without_a_known_cause_names_the_signals_that_overflow():
    options = {"formats": {"x": "Q1.23"}, "limits": False, "soak": False, "jobs": 1}
    case = bittrue.sweep(MODEL, 24, **options).cases[0]
    assert case.candidates[0].verdict == "misses"
    assert any(note.startswith("With 24 bits, these overflow: `x`") for note in case.notes)


@pytest.mark.slow  # it runs long
def test_the_design_of_the_optimiser_holds_in_a_soak_of_its_own():
    short, served = (
        bittrue.optimize(MODEL, soak=soak, pin=["x", "y"], jobs=1) for soak in (False, None)
    )
    held = [
        bittrue.soak(MODEL, formats=formats(r), steps=20_000, jobs=1).holds for r in (short, served)
    ]
    assert held == [False, True]
    assert served.service.steps == 40_000
    assert any("Nothing was checked in service" in note for note in short.notes)
    assert any("The input d is cut" in note for note in served.notes)


def test_a_link_whose_stream_ends_is_not_soaked():
    class Once(tracker.Link):
        def trials(self, rng, params, ebn0_db):
            yield next(super().trials(rng, params, ebn0_db))

    with pytest.raises(bittrue.InputError, match="a soak needs it endless"):
        bittrue.soak(replace(MODEL, links={"link": Once()}), **SHORT)


@pytest.mark.slow  # it runs long
@pytest.mark.parametrize(
    ("line", "holds"),
    [("rls -w 16", False), ("rls", True), ("nlms -w 12", True)],
)
def test_the_released_filters_that_stall_are_found(bittrue_cli, line, holds):
    result = json.loads(
        bittrue_cli(
            f"soak {line} --steps 1e5 --trials 4 --scenario steady,change,overload --json"
        ).stdout
    )
    assert result["holds"] == holds


@pytest.mark.slow  # it runs long
def test_a_late_divergence_is_found_at_its_step(monkeypatch):
    monkeypatch.setattr(scenarios, "trial_rng", lambda seed, trial: np.random.default_rng(2))
    result = bittrue.soak("rls", word_length=16, steps=800_000, trials=1, scenario="steady", jobs=1)
    setup = resolve("rls", "link", word_length=16)
    kernel, wire, errors = setup.design.build(), setup.design.signal, []
    for trial in islice(setup.link.trials(np.random.default_rng(2), setup.design.params, 10), 320):
        words = {name: wire(name).quantize(values) for name, values in trial.inputs.items()}
        margins = kernel.process(**words).y * trial.inputs["d"]
        errors.append(margins.var() / margins.mean() ** 2)
    bad = errors > 2 * np.median(errors[1:20])
    doubled = len(words["d"]) * np.argmax(bad[1:] & bad[:-1])
    assert doubled > 500_000
    assert result.scenarios["steady"].diverged[0] == pytest.approx(doubled, abs=10_000)


def test_compare_draws_all_the_steps_that_it_is_asked_for():
    curves = bittrue.compare("nlms", steps=9000, trials=1).scores["fixed"].series
    long = [curve for title, curve in curves.items() if title.endswith("one run of 9,000 steps")]
    assert [curve.counts.sum() for curve in long] == [9000, 9000]


@pytest.mark.slow
def test_a_design_that_is_just_above_the_limit_is_not_said_to_hold():
    result = bittrue.soak(
        "rls", word_length=17, steps=30_000, trials=2, scenario=["change"], jobs=1, strict=True
    )
    found = result.scenarios["change"]
    assert (found.verdict, found.holds, found.first_step) == ("undecided", False, None)
    assert not result.holds
    assert result.failure == "the design is not shown to hold in change"
    assert 0 < found.excess_db - result.limit_db < found.error_db
    assert result.answer.startswith("The design is not shown to hold in change")


class Latching(tracker.Fixed):
    """An overload throws it off, and on one channel in ten it never finds its way back."""

    @staticmethod
    def step(s, p):
        s.y = s.x - s.offset
        if abs(s.x) > 7:
            s.n = 2000 if s.n == 2000 or (s.n < 1500 and 10 * s.offset > 8) else 1500
            s.offset = 7
        elif s.n < 2000:
            s.offset = s.offset + (s.y - s.d) * s.mu


@pytest.mark.slow
def test_a_design_that_recovers_from_a_spell_only_by_luck_gets_more_trials():
    setup = resolve(replace(MODEL, fixed=Latching), "link")
    found = []
    for seed in range(8):
        with LinkSource(setup.model, SweepSpec(setup.model, jobs=1)).opened(setup, {}) as scheduler:
            found.append(ServiceCheck(scheduler, setup, 10.0, (7.0, seed)).of(setup.design))
    assert {each.failed_in for each in found} == {"overload"}
    assert any(each.trial >= 24 for each in found)


@pytest.mark.slow
def test_a_sweep_names_the_overflow_that_makes_a_longer_word_worse_and_counts_an_error_floor():
    params = {"profile": "pedestrian-b", "symbol_rate": 2e6, "backoff_db": 12}
    options = {"link": "single-carrier", "preset": "service", "at_ber": 1e-2, "soak": False}
    result = bittrue.sweep("nlms", [10, 14, 16], params=params, limits=False, jobs=1, **options)
    (case,) = result.cases
    assert case.shortest == 14
    assert any("`energy`" in note for note in case.notes if "these overflow" in note)
    counted = [row.ber for row in result.rows if row.word_length == 10]
    assert case.candidates[0].loss.reached == pytest.approx(min(counted), rel=0.05)
