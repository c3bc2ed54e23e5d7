import json
import math
import shlex
from pathlib import Path

import pytest

import fixedpoint
from bittrue.commands.describe import resolve
from bittrue.commands.optimize import optimize
from bittrue.commands.sweep import sweep
from bittrue.models.registry import find_model
from bittrue.study.price import price_of, slices_for
from bittrue.study.trials import scheduler as runner
from bittrue.study.trials.draw import run_trial
from tests.study.combiner import MODEL, NAME

QUICK = {"max_loss_db": 0.3, "at_ber": 0.02, "min_errors": 600, "jobs": 1}


def lengths(design):
    return {name: wire.format.word_length for name, wire in design.signals.items()}


def test_the_cost_of_a_filter_is_the_documented_sum():
    design = fixedpoint.LMS.design(taps=4, word_length=20)
    price = price_of(design)
    assert price.multiplier_area == (4 + 4) * 20 * 20 + math.ceil(20 * 20 / 3)
    assert price.stored_bits == (4 + 4 + 1) * 20
    assert price.total == price.multiplier_area + design.cost.adder_bits + price.stored_bits
    assert price_of(design, (18, 25)).total == 2 * 9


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
    assert found["cost"] == price_of(design).total < found["uniform_cost"]
    assert found["loss_db"] < 0.3
    assert "budget 0.3 dB" in Path("o/cost-against-loss.svg").read_text()
    assert design.signals["x"].format.integer_bits < 7
    check = {"ebn0_db": [2.5, 4.5], "at_ber": 0.02, "max_loss_db": 0.3, "bits": 300_000, "seed": 9}
    check["params"] = {"symbols": 10_000}
    assert sweep(NAME, design="o/design.toml", **check).cases[0].shortest == "design"
    width = found["uniform_word_length"]
    assert sweep(NAME, [width - 1, width], **check).cases[0].candidates[0].loss.db > 0.3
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
    result = optimize(MODEL, multiplier="4x8", **QUICK)
    assert (result.cost, "DSP slices" in result.answer) == (1, True)
    assert result.uniform_cost > 1


def test_ranges_that_are_too_small_are_widened():
    result = optimize(MODEL, params={"gain": 200}, formats={"y": "::wrap"}, **QUICK)
    assert result.met
    assert result.uniform is None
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
def test_the_optimised_presets_are_cheap_and_follow_float(model):
    setup = resolve(model, "link", preset="optimised")
    assert "optimised" in find_model(model).presets
    assert price_of(setup.design).total < 0.6 * price_of(resolve(model, "link").design).total
    assert not setup.design.warnings
    outcomes = [run_trial(setup, [None, setup.design], 6, 5, number) for number in range(4)]
    reference, fixed = (sum(o.scores[i].errors for o in outcomes) for i in (0, 1))
    assert fixed == pytest.approx(reference, rel=0.15)
