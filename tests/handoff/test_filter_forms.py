"""The generated C and SystemVerilog of each form of `lms` and `nlms`, in real tools."""

import pytest

import bittrue
from tests.simulators import SANITIZERS, STRICT, assert_passes, simulate

pytestmark = pytest.mark.conformance

TWO_WIDTHS = {"narrow_weights": True, "wide_output": True, "unit_tap": 1, "update": "sign-data"}
BLIND = {"training": 0, "d_port": False, "unit_tap": 0}
LAST = {"order": "step-last", "delay": 2, "control": True, "complex": True, "products": "separate"}
ECHO = {"x_quiet": 0.25, "d_quiet": 0.125, "talk_ratio": 1, "hangover": 3, "mute_below": 0.25}
ECHO |= {"energy": "level", "level_rate": 0.5, "pause_ends_hangover": True, "gain_limit": 0.125}
DESIGNS = {
    "echo-canceller": ("nlms", {"params": ECHO}),
    "dual-mac": ("lms", {"params": {"dual_mac": True, "taps": 5}, "formats": {"pair": "Q3.20"}}),
    "two-widths": ("lms", {"params": TWO_WIDTHS, "overflow": "keep-sign"}),
    "one-bit": (
        "lms",
        {"params": BLIND | {"update": "sign-sign", "sign_of_zero": 0}, "formats": {"x": "Q1.0"}},
    ),
    "step-last": ("nlms", {"params": LAST | {"divisor": "max", "divider": "normalised"}}),
    "cmsis-q15": ("nlms", {"preset": "cmsis-q15", "params": {"update": "sign-error"}}),
    "cmsis-q31": ("nlms", {"preset": "cmsis-q31", "params": {}}),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_generated_models_of_a_form_pass_its_corners(tmp_path, require_tools, design):
    require_tools("gcc", "iverilog")
    model, options = DESIGNS[design]
    folder = bittrue.export(
        model,
        tmp_path / "set",
        as_=["model-c", "model-sv", "testbench-c", "testbench-sv"],
        stimulus="corners",
        effort=0.05,
        steps=60,
        grade=False,
        **options | {"params": options["params"] | {"taps": 3}},
    ).folder
    as_core = "-DBITTRUE_AS_CORE"
    flags = [as_core, *STRICT, *SANITIZERS]
    assert_passes(simulate("gcc", folder, *folder.glob("*_model.c"), flags=flags))
    assert_passes(simulate("iverilog", folder, *folder.glob("*_model.sv"), flags=[as_core]))
