"""The rule of `make reproduce`, and the commands of `make figures`."""

import math
import shlex

import pytest

import bittrue
from bittrue.cli import main
from figures import chosen, panels, scenarios, tuned
from figures.tuning import SEED, descend, knobs
from reproduce._rule import Figure, closed_form, misses, store


@pytest.mark.parametrize(
    ("figure", "holds"),
    [
        (closed_form("a", 1.39, 0.1, 1), True),
        (closed_form("a", 0.59, 0.1, 1), False),
        (Figure("a", 9, low=1), True),
        (Figure("a", 0.999, low=1), False),
        (Figure("a", 1, high=0), False),
        (Figure("a", math.nan, high=0), False),
    ],
)
def test_a_figure_may_lie_four_standard_errors_beyond_its_reference(tmp_path, figure, holds):
    assert (not list(misses(tmp_path / "none.json", [figure]))) == holds


def test_a_figure_without_another_reference_must_be_stored_and_stay(tmp_path):
    path, figures = tmp_path / "stored.json", [Figure("a", 1 / 3), Figure("b", 2, 0.1)]
    assert list(misses(path, figures[:1])) == ["a has no stored result"]
    store(path, figures)
    assert not list(misses(path, [Figure("a", 1 / 3), Figure("b", 2.3, 0.1)]))
    assert list(misses(path, [Figure("a", 0.3334)])) == [
        "a is 0.3334 ± 0, not 0.333333",
        "b is stored, but was not measured",
    ]


@pytest.mark.parametrize("panel", panels(), ids=lambda panel: panel.name)
def test_each_figure_has_its_picture_and_a_command_that_parses(panel):
    name, *arguments = shlex.split(panel.arguments)
    assert main.get_command(None, name).make_context(name, arguments).params["model"]
    assert all(picture.read_bytes().startswith(b"\x89PNG") for picture in panel.pictures)


def test_figures_are_chosen_by_paper_figure_or_panel():
    assert [panel.name for panel in chosen(["de-lamare-7", "vinhoza-8b"])] == [
        "de-lamare-7a",
        "de-lamare-7b",
        "vinhoza-8b",
    ]
    assert len(chosen(["silva"])) == 5
    with pytest.raises(LookupError, match="unknown: silva-1; choices: paleologu-3"):
        chosen(["silva-1"])


def test_the_tuning_walks_each_grid_until_no_step_saves_two_percent():
    def errors(values):
        flat = 1 - values["muh"] / 100  # too slight a gain to follow
        return flat * (
            1 + abs(values["nu"] - 3) + abs(math.log(values["mu"] * values["nu"] / 0.06))
        )

    assert descend(["nu", "mu", "muh"], errors) == {"nu": 3, "mu": 0.02, "muh": 0.5}


def test_every_scenario_is_tuned_on_trials_that_no_figure_uses():
    for name, scenario in scenarios().items():
        found = {algorithm: list(values) for algorithm, values in tuned()[name].items()}
        assert found == {each: knobs(scenario.model, each) for each in scenario.algorithms}
    few = {"trials": 2, "ebn0_db": [0], "limits": False}
    usual, tuning = (bittrue.sweep("lms", seed=seed, **few).rows[0] for seed in (None, SEED))
    assert usual.errors != tuning.errors
    assert not any("--seed" in panel.arguments for panel in panels())
