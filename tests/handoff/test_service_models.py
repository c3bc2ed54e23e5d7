"""The generated C and SystemVerilog of the datapaths for long runs."""

import pytest

import bittrue
from tests.simulators import SANITIZERS, STRICT, assert_passes, simulate

pytestmark = pytest.mark.conformance

FILTER = {"taps": 3, "probe": 2, "gate_low": 0.01, "gate_high": 16}
BLIND = {"spreading": 3, "paths": 2, "probe": 2, "gate_high": 64}
DESIGNS = {
    "lms": ("lms", {"taps": 3, "mu": 0.05}),
    "rls": ("rls", FILTER | {"P_growth": "factor-first", "divider": "normalised"}),
    "rls-qr": ("rls", FILTER | {"form": "qr"}),
    "ccm-rls": ("ccm-rls", BLIND),
    "ccm-rls-qr": ("ccm-rls", BLIND | {"form": "qr"}),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_both_models_pass_a_corner_set_of_the_preset(tmp_path, require_tools, name):
    require_tools("gcc", "iverilog")
    model, params = DESIGNS[name]
    folder = bittrue.export(
        model,
        tmp_path / "set",
        as_=["model-c", "model-sv", "testbench-c", "testbench-sv"],
        preset="service",
        word_length=15,
        params=params,
        stimulus="corners",
        effort=0.1,
        steps=40,
        grade=False,
    ).folder
    core = "-DBITTRUE_AS_CORE"
    assert_passes(
        simulate("gcc", folder, *folder.glob("*_model.c"), flags=[core, *STRICT, *SANITIZERS])
    )
    assert_passes(simulate("iverilog", folder, *folder.glob("*_model.sv"), flags=[core]))
