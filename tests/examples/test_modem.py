"""The example modem: a chain that goes through the commands as any kernel does."""

import json
from pathlib import Path

import pytest

from tests.simulators import EXAMPLES, assert_passes, simulate

MODEM = f"{EXAMPLES}/modem.py:MODEL"


@pytest.mark.conformance
def test_it_goes_from_a_sweep_to_passing_benches(bittrue_cli, require_tools):
    require_tools("gcc", "iverilog")
    budget = "--at-ber 2e-2 --max-loss-db 0.5 --no-limits"
    swept = bittrue_cli(f"sweep {MODEM} -w 8,16 {budget} -j 1 --json")
    (case,) = json.loads(swept.stdout)["cases"]
    assert case["shortest"] == 16
    bittrue_cli(f"export {MODEM} -w 16 --as model-c,testbench-c,model-sv,testbench-sv -o set")
    golden, flags = Path("set").resolve(), ["-DBITTRUE_AS_CORE"]
    assert_passes(simulate("gcc", golden, golden / "modem_model.c", flags=flags))
    assert_passes(simulate("iverilog", golden, golden / "modem_model.sv", flags=flags))


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["agc_gain", "mf_y", "eq_dw"])
def test_a_fault_is_found_in_its_part(bittrue_cli, signal):
    bittrue_cli(f"export {MODEM} -o set")
    bittrue_cli(f"export {MODEM} --like set -f {signal}=:floor -o device")
    verdict = bittrue_cli(f"check set y=device/y.hex --model {MODEM} --json", 1).stdout
    assert {each["signal"] for each in json.loads(verdict)["diagnoses"]} == {signal}
