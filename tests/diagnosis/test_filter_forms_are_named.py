"""`check` names each form of `lms` and `nlms` that a device has and the model lacks."""

import pytest

import bittrue

pytestmark = pytest.mark.slow  # each hypothesis compiles a kernel


def diagnoses(tmp_path, model, formats, device_formats, device_params):
    params = {"taps": 4, "mu": 0.03} | ({"epsilon": 2} if "divisor" in device_params else {})
    options = {"stimulus": "identify", "steps": 200, "params": params, "formats": formats}
    bittrue.export(model, tmp_path / "set", **options)
    theirs = {"formats": formats | device_formats, "params": device_params}
    bittrue.export(model, tmp_path / "device", stimulus=tmp_path / "set", **theirs)
    dumps = {name: tmp_path / f"device/{name}.hex" for name in ("y", "e")}
    return bittrue.check(tmp_path / "set", dumps).diagnoses


@pytest.mark.parametrize(
    ("model", "params", "formats"),
    [
        ("lms", {"narrow_weights": True}, {}),
        ("lms", {"wide_output": True}, {}),
        ("lms", {"update": "sign-sign"}, {}),
        ("lms", {"gain_limit": 2**-7}, {}),
        ("lms", {"x_quiet": 0.25}, {}),
        ("nlms", {"energy": "level"}, {}),
        ("nlms", {"order": "divide-last"}, {}),
        ("nlms", {"divisor": "max"}, {}),
        ("nlms", {"energy": "running"}, {"energy": "UQ6.8"}),
    ],
    ids=str,
)
def test_a_form_is_named(tmp_path, model, params, formats):
    assert params in [found.params for found in diagnoses(tmp_path, model, formats, {}, params)]


def test_a_step_size_that_comes_last_is_named_or_else_the_cast_that_it_saves(tmp_path):
    found = diagnoses(tmp_path, "lms", {}, {}, {"order": "step-last"})
    assert any(each.formats == {"gain": "exact"} or "order" in each.params for each in found)


def test_vhdls_resize_is_named_as_a_mode_that_a_design_can_have(tmp_path):
    found = diagnoses(tmp_path, "lms", {"y": "Q0.12"}, {"y": "Q0.12::keep-sign"}, {})
    assert {"y": "::keep-sign"} in [each.formats for each in found]


@pytest.mark.parametrize(("model", "tap"), [("lms", 0), ("nlms", 3)])
def test_a_unit_tap_is_named_as_the_weight_that_starts_at_1(tmp_path, model, tap):
    (found,) = diagnoses(tmp_path, model, {}, {}, {"unit_tap": tap})
    assert (found.text, found.confirmed) == (f"matches if `w[{tap}]` starts at 1", True)
