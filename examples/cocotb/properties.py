"""A property-based cocotb test of the NLMS core. Hypothesis draws the cases and shrinks a failure.

bittrue export nlms --as sv -o SET
python examples/cocotb/properties.py SET [MAX_STEPS]
"""

import os
import sys
import tempfile
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.task import bridge
from cocotb.triggers import ClockCycles, with_timeout
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from hypothesis import given, settings
from scoreboard import RTL, pack, transfer

import bittrue
from bittrue.testing import assert_matches, cases


@cocotb.test()
async def the_core_equals_the_model(dut):
    """Hypothesis runs in a thread of its own, and waits there while the simulator runs a case."""
    design = bittrue.open_set(os.environ["BITTRUE_SET"]).design
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)

    async def core(case):
        dut.rst.value, dut.in_valid.value, dut.out_ready.value = 1, 0, 0
        await ClockCycles(dut.clk, 4)
        dut.rst.value, found = 0, {"y": [], "e": []}
        for step in range(case.steps):
            for name, words in case.inputs.items():
                dut[f"in_{name}"].value = pack(words[step : step + 1], design.signals[name])
            await with_timeout(transfer(dut, dut.in_valid, dut.in_ready), 1, "ms")
            await with_timeout(transfer(dut, dut.out_ready, dut.out_valid), 1, "ms")
            for name, words in found.items():
                words.append(dut[f"out_{name}"].value.to_signed())
        return found

    @settings(deadline=None, database=None, max_examples=30)
    @given(cases(design, max_steps=int(os.environ["MAX_STEPS"]), any_state=False))
    def equal(case):
        assert_matches(case, core)

    await bridge(equal)()


def main(folder, max_steps="200"):
    """Build the core with Icarus Verilog and run the test. Returns the exit status."""
    folder, runner = Path(folder).resolve(), get_runner("icarus")
    sources = [folder / "nlms_pkg.sv", RTL / "divider.sv", RTL / "nlms_core.sv"]
    variables = {
        "BITTRUE_SET": str(folder),
        "MAX_STEPS": max_steps,
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }
    with tempfile.TemporaryDirectory() as build:
        runner.build(sources=sources, includes=[RTL], hdl_toplevel="nlms_core", build_dir=build)
        tests, failures = get_results(runner.test("properties", "nlms_core", extra_env=variables))
    return int(failures > 0 or tests == 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else __doc__)
