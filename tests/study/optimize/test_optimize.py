import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest

import fixedpoint
from bittrue.commands.describe import resolve
from bittrue.commands.optimize import optimize
from bittrue.commands.sweep import sweep
from bittrue.models.design_file import design_to_toml
from bittrue.models.registry import find_model
from bittrue.study.cost import cost_of, slices_for
from bittrue.study.optimize.idle_bits import without_idle_bits
from bittrue.study.ranges import adjustable
from bittrue.study.run import scheduler as runner
from bittrue.study.sources.draw import run_trial
from fixedpoint.internals import acting_guards
from reproduce.optimise import ROBUST
from tests.study.combiner import MODEL, NAME

QUICK = {"max_loss_db": 0.3, "at_ber": 0.02, "min_errors": 600, "jobs": 1}


def lengths(design):
    return {name: wire.format.word_length for name, wire in design.signals.items()}


def test_the_cost_of_a_filter_is_the_documented_sum():
    design = fixedpoint.LMS.design(taps=4, word_length=20, mu=0.03)
    price = cost_of(design)
    assert price.multiplier_area == (4 + 4) * 20 * 20 + math.ceil(20 * 20 / 3)
    assert price.stored_bits == (4 + 4 + 1) * 20
    assert price.total == price.multiplier_area + design.cost.adder_bits + price.stored_bits
    assert cost_of(design, (18, 25)).total == 2 * 9


def test_a_constant_power_of_two_takes_no_multiplier():
    design = fixedpoint.LMS.design(taps=4, word_length=20, mu=2**-5)
    assert cost_of(design).multiplier_area == (4 + 4) * 20 * 20
    assert cost_of(design, (18, 25)).total == 2 * 8


def test_bits_that_are_always_0_are_dropped_and_no_word_changes():
    formats = {"x": "Q2.4", "d": "Q2.4", "gain": "Q1.6", "dw": "Q4.17", "w": "Q6.20"}
    design = fixedpoint.LMS.design(taps=2, mu=0.375, formats=formats)
    trimmed = without_idle_bits(design, list(adjustable(design)), range(2, 49))
    points = {name: wire.format.fraction_bits for name, wire in trimmed.signals.items()}
    assert [points[name] for name in ("x", "mu", "gain", "dw", "w", "y")] == [4, 3, 6, 10, 10, 12]
    x, d = np.random.default_rng(0).integers(-16, 16, (2, 200))
    assert np.array_equal(design.build().process(x, d).y, trimmed.build().process(x, d).y)


def test_the_baseline_has_fitted_ranges():
    result = optimize(MODEL, **QUICK)
    check = {"ebn0_db": [2.5, 4.5], "at_ber": 0.02, "max_loss_db": 0.3, "bits": 100_000, "jobs": 1}
    assert sweep(MODEL, result.uniform_word_length, **check).cases[0].shortest is None
    assert any(t.word_length == result.uniform_word_length for t in result.searched)


@pytest.mark.slow  # it runs long
def test_a_design_for_several_gains_holds_at_each_and_one_for_a_single_gain_does_not(tmp_path):
    check = {"ebn0_db": [2.5, 4.5], "at_ber": 0.02, "max_loss_db": 0.3, "bits": 200_000, "seed": 9}
    check |= {"vary": {"gain": [0.125, 1]}, "params": {"symbols": 5000}, "jobs": 1}
    verdicts = []
    for vary in (None, check["vary"]):
        design = optimize(MODEL, vary=vary, **QUICK).design
        (path := tmp_path / "design.toml").write_text(design_to_toml(MODEL.name, design))
        verdicts.append([case.shortest for case in sweep(MODEL, design=path, **check).cases])
    assert (verdicts[0], verdicts[1]) == ([None, "design"], ["design"] * 2)


@pytest.mark.slow  # it compiles many kernels
def test_guards_that_a_cut_silences_are_named_or_kept():
    options = {"min_sqnr_db": 25, "steps": 600, "params": {"taps": 3}, "jobs": 1}
    loose, kept = (optimize("gal", keep_guards=keep, **options) for keep in (False, True))
    assert "fall_limit" in loose.notes[-1]
    assert acting_guards(kept.design) == set(kept.design.guards) != acting_guards(loose.design)


def test_a_budget_in_sqnr_holds_at_each_varied_value():
    options = {"min_sqnr_db": 30, "steps": 2000, "jobs": 1}
    design = optimize(MODEL, vary={"gain": [0.25, 4]}, **options).design
    formats = {name: str(wire.format) for name, wire in design.signals.items()}
    found = sweep(MODEL, vary={"gain": [0.25, 4]}, formats=formats, seed=5, **options)
    assert [case.shortest for case in found.cases] == ["design"] * 2


@pytest.mark.parametrize(
    ("a", "b", "slices"),
    [(1, 1, 1), (25, 18, 1), (26, 18, 2), (19, 19, 2), (42, 18, 2), (49, 35, 4)],
)
def test_wide_multiplications_are_tiled(a, b, slices):
    assert slices_for(a, b, (18, 25)) == slices


def test_the_result_is_confirmed_on_trials_that_the_search_never_saw(monkeypatch):
    points, run = [], runner.Scheduler.run

    def watched(self, batch, progress=None):
        points.extend(batch)
        run(self, batch, progress)

    monkeypatch.setattr(runner.Scheduler, "run", watched)
    result = optimize(MODEL, **QUICK)
    fresh = [point for point in points if point._first]
    searched = max(point.trials for point in points if not point._first)
    assert min(point._first for point in fresh) > searched
    assert max(point.trials for point in fresh) == 4 * result.evidence.search_trials
    assert result.best.loss.high <= 0.3
    assert result.cost < 0.75 * result.uniform_cost


def test_the_command_gives_a_design_that_an_independent_sweep_accepts(bittrue_cli):
    model, goal = shlex.quote(NAME), "--max-loss-db 0.3 --at-ber 0.02"
    found = json.loads(bittrue_cli(f"optimize {model} {goal} --min-errors 600 -o o --json").stdout)
    design = resolve(NAME, design="o/design.toml").design
    assert found["cost"] == cost_of(design).total < found["uniform_cost"]
    assert found["loss_db"] < 0.3
    assert "budget 0.3 dB" in Path("o/cost-against-loss.svg").read_text()
    assert design.signals["x"].format.integer_bits < 7
    check = {"ebn0_db": [2.5, 4.5], "at_ber": 0.02, "max_loss_db": 0.3, "bits": 300_000, "seed": 9}
    check["params"] = {"symbols": 10_000}
    assert sweep(NAME, design="o/design.toml", **check).cases[0].shortest == "design"
    assert sweep(NAME, found["uniform_word_length"] - 1, **check).cases[0].shortest is None
    bittrue_cli(f"export {model} --design o/design.toml --steps 10 -o set")

    line = f"optimize {model} --max-loss-db 0.01 --at-ber 0.02 --min-errors 600 --allowed 2 -o o"
    assert "No design meets 0.01 dB" in bittrue_cli(line, status=1).stdout
    assert not Path("o/design.toml").exists()


def test_pins_and_allowed_widths_are_kept():
    result = optimize(MODEL, pin=["g"], formats={"y": "Q5.6"}, allowed=[4, 8, 12], **QUICK)
    found = lengths(result.design)
    assert (found["g"], found["y"], result.pinned) == (16, 11, ["g", "y"])
    assert (found["x"], found["gx"]) == (8, 8)


def test_slices_are_counted_for_a_multiplier_size():
    result = optimize(MODEL, multiplier="4x8", params={"g": 0.7}, **QUICK)
    assert (result.cost, "DSP slices" in result.answer) == (1, True)
    assert result.uniform_cost > 1


def test_ranges_that_are_too_small_are_widened():
    result = optimize(MODEL, params={"gain": 200}, formats={"y": "::wrap"}, **QUICK)
    assert result.met
    assert result.design.signals["x"].format.integer_bits > 9


def test_a_wide_budget_is_spent_even_where_float_makes_no_errors():
    result = optimize(MODEL, **QUICK | {"max_loss_db": 9, "min_errors": 100})
    assert result.evidence.float_ber == 0
    assert lengths(result.design)["x"] <= 5


def test_a_target_that_float_never_reaches_is_an_unmet_target():
    result = optimize(MODEL, params={"g": -1}, **QUICK)
    assert not result.met
    assert "float itself stays above it" in result.answer


@pytest.mark.parametrize("model", ["nlms", "gal", "rls", "ccm-sg", "ibdfe"])
@pytest.mark.slow  # it compiles large kernels
def test_the_optimised_presets_are_cheap_and_follow_float(model):
    setup = resolve(model, "link", preset="optimised")
    assert "optimised" in find_model(model).presets
    assert cost_of(setup.design).total < 0.6 * cost_of(resolve(model, "link").design).total
    assert not setup.design.warnings
    outcomes = [run_trial(setup, [None, setup.design], 6, 5, number) for number in range(4)]
    reference, fixed = (sum(o.scores[i].errors for o in outcomes) for i in (0, 1))
    assert fixed == pytest.approx(reference, rel=0.15)


@pytest.mark.parametrize(
    ("model", "gains"),
    [
        pytest.param(model, gains, marks=[pytest.mark.slow] * (model != "nlms"), id=model)
        for model, (gains, _) in ROBUST.items()
    ],
)
def test_the_robust_presets_keep_their_guards_and_follow_float_at_each_gain(model, gains):
    default = resolve(model, "link").design
    for gain in gains:
        setup = resolve(model, "link", preset="robust", params={"gain": gain})
        outcomes = [run_trial(setup, [None, setup.design], 6, 5, number) for number in range(32)]
        reference, fixed = (sum(o.scores[i].errors for o in outcomes) for i in (0, 1))
        assert fixed == pytest.approx(reference, rel=0.15)
    assert acting_guards(setup.design) >= acting_guards(default)
    assert cost_of(setup.design).total < cost_of(default).total
