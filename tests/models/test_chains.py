"""A chain as a model: its parameters in options, design files and links."""

import pytest

import bittrue
from bittrue.models.setup import configure
from fixedpoint import LMS, NLMS, chain
from floatref import InputError

WIRES = {"a.x": "x", "a.d": "d", "b.x": "a.e", "b.d": "d", "y": "b.y"}


def model(last=NLMS):
    links = {"link": bittrue.AsynchronousLink()}
    return bittrue.Model("two", "", chain({"a": LMS, "b": last}, WIRES), links=links)


def test_a_link_sets_and_reads_the_parameters_of_the_last_part_that_has_them():
    params = configure(model(), "link", params={"spreading": 7, "a.taps": 3}).design.params
    found = [getattr(params, name) for name in ("a.taps", "a.stride", "b.taps", "b.stride")]
    assert found == [3, 1, 7, 7]
    assert (params.taps, params.stride) == (7, 7)
    with pytest.raises(InputError, match="needs stride = 7, not 2"):
        configure(model(), "link", params={"spreading": 7, "b.stride": 2})


def test_the_user_and_the_design_of_a_part_overrule_what_a_link_suggests():
    assert configure(model(), "link", params={"b.taps": 5}).design.params.taps == 5
    assert configure(model(NLMS.design(taps=5)), "link").design.params.taps == 5


def test_an_option_must_name_the_part():
    with pytest.raises(InputError, match=r"did you mean b\.mu"):
        configure(model(), params={"mu": 0.5})


@pytest.mark.parametrize("key", ["b.taps", '"b.taps"', "taps"])
def test_a_design_file_reaches_parameters_and_formats(tmp_path, key):
    (path := tmp_path / "d.toml").write_text(f'[params]\n{key} = 3\n[signals]\nb_w = "Q2.9"\n')
    weights = configure(model(), design=path).design.signals["b_w"]
    assert (weights.shape, str(weights.format)) == ((3,), "Q2.9")
