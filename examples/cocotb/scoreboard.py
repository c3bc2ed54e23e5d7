"""A cocotb test of the NLMS core, with the `fixedpoint` kernel as its scoreboard.

    bittrue export nlms --as sv -o SET
    python examples/cocotb/scoreboard.py SET [CORE.sv]

The test plays the set's inputs, and then random words. No stored output is read: the kernel
runs beside the device, step by step, so the stimulus can be anything.
"""

import os
import random
import sys
import tempfile
from collections import deque
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

import bittrue

RTL = Path(__file__).resolve().parents[1] / "rtl"
RANDOM_STEPS = 50
DRAIN_CYCLES = 500  # how long to watch for an output too many


def pack(words, wire):
    """The value of a port: word 0 in the lowest bits."""
    bits = wire.format.word_length
    return sum((int(word) % 2**bits) << i * bits for i, word in enumerate(words.flat))


def stimulus(golden):
    """The inputs of each step: the set's, and then random ones of random size."""
    ports = golden.design.with_role("input")
    stored = {name: golden.words(name) for name in ports}
    for step in range(golden.steps):
        yield {name: words[step : step + 1] for name, words in stored.items()}
    for _ in range(RANDOM_STEPS):
        inputs, quieter = {name: wire.zeros(1) for name, wire in ports.items()}, random.randrange(8)
        for name, words in inputs.items():
            cast = ports[name].cast
            words.flat = [random.randint(cast.low, cast.high) >> quieter for _ in words.flat]
        yield inputs


async def transfer(dut, ours, theirs):
    """Raise our side of a handshake after a pause, and return at the edge that moves a step."""
    while random.random() < 0.3:
        await RisingEdge(dut.clk)
    ours.value = 1
    await RisingEdge(dut.clk)
    while not theirs.value:
        await RisingEdge(theirs)
        await RisingEdge(dut.clk)
    ours.value = 0


async def drive(dut, golden, expected):
    """Give each step to the device and to the kernel."""
    kernel = golden.kernel()  # a fixedpoint.NLMS with the set's design and initial state
    for inputs in stimulus(golden):
        expected.append(kernel.process(**inputs)._asdict())
        for name, words in inputs.items():
            dut[f"in_{name}"].value = pack(words, kernel.signals[name])
        await transfer(dut, dut.in_valid, dut.in_ready)


@cocotb.test()
async def every_output_equals_the_kernels(dut):
    """Compare every output with the kernel's. An output with an unknown bit fails too."""
    golden, expected = bittrue.open_set(os.environ["BITTRUE_SET"]), deque()
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    dut.rst.value, dut.in_valid.value, dut.out_ready.value = 1, 0, 0
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0

    cocotb.start_soon(drive(dut, golden, expected))
    for step in range(golden.steps + RANDOM_STEPS):
        await with_timeout(transfer(dut, dut.out_ready, dut.out_valid), 1, "ms")
        for name, words in expected.popleft().items():
            want, got = pack(words, golden.design.signals[name]), dut[f"out_{name}"].value
            assert got == want, f"step {step}, {name}: expected {want:0{len(got)}b}, got {got}"

    dut.out_ready.value = 1
    for _ in range(DRAIN_CYCLES):
        await RisingEdge(dut.clk)
        assert dut.out_valid.value == 0, "a step came out, but never went in"


def why_unsuitable(folder):
    """The reason why the core cannot be tested on this set, or None."""
    try:
        golden = bittrue.open_set(folder)
        golden.require_intact()
    except bittrue.InputError as error:
        return str(error)
    if golden.model.name != "nlms":
        return f"{folder} is a set of {golden.model.name}, not of nlms"
    if golden.manifest.open_loop:
        return f"{folder} is an open-loop set, but the core has no ports to load its registers"
    if not (folder / "nlms_pkg.sv").exists():
        return f"{folder} has no nlms_pkg.sv to build the core with; export it with --as sv"
    return None


def main(folder, core=RTL / "nlms_core.sv"):
    """Build the core with Icarus Verilog and run the test. Returns the exit status."""
    folder, runner = Path(folder).resolve(), get_runner("icarus")
    if problem := why_unsuitable(folder):
        print(f"FAIL: {problem}", file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as build:
        runner.build(
            sources=[folder / "nlms_pkg.sv", RTL / "divider.sv", core],
            includes=[RTL],
            hdl_toplevel="nlms_core",
            build_dir=build,
            timescale=("1ns", "1ps"),
        )
        # By default cocotb rewrites the assertions of every library, which takes seconds.
        environment = {"BITTRUE_SET": str(folder), "COCOTB_REWRITE_ASSERTION_FILES": ""}
        results = runner.test(Path(__file__).stem, "nlms_core", extra_env=environment)
        tests, failures = get_results(results)
    return int(failures > 0 or tests == 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (2, 3) else __doc__)
