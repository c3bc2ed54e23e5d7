"""One build of a bench judges every set of its design to the end, and refuses any other set."""

import json
import shutil
from functools import cache
from pathlib import Path

import pytest

import bittrue
from bittrue.handoff.set_checks import SetChecks, checksum
from tests.handoff.accumulator import (
    AXIS,
    FORMATS,
    MODEL,
    PACKET,
    PIPELINE,
    VHDL,
    export_accumulator,
)
from tests.simulators import assert_fails, assert_passes, build_bench

VECTORS = Path(__file__).parents[2] / "vectors"
AS_CORE = ["-DBITTRUE_AS_CORE"]
BENCHES = ["gcc tb", "iverilog tb", "verilator tb", "ghdl tb", "iverilog axis_tb"]
BENCHES += ["iverilog packet_tb", "iverilog pipeline_tb"]
CORES = {"tb": "", "axis_tb": AXIS, "packet_tb": PACKET, "pipeline_tb": PIPELINE}
conformance = pytest.mark.conformance


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(tool, bench):
        golden = export_accumulator(work := tmp_path_factory.mktemp(tool), 20, as_=FORMATS)
        (work / "core.vhd").write_text(VHDL)
        (work / "core.sv").write_text(CORES[bench])
        devices = {"gcc": golden / "acc_model.c", "ghdl": work / "core.vhd"}
        device = devices.get(tool, golden / "acc_model.sv") if bench == "tb" else work / "core.sv"
        run = build_bench(tool, golden, device, flags=AS_CORE, bench=bench)
        return (lambda folder: run(folder, "+latency=2")) if bench == "pipeline_tb" else run

    return build


@pytest.fixture(params=BENCHES)
def bench(request, built, require_tools):
    """Runs a bench that was built from a set of 20 steps."""
    require_tools(request.param.split()[0])
    return built(*request.param.split())


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return export_accumulator(tmp_path_factory.mktemp("longer"), 150)


@pytest.fixture
def longer(original, tmp_path):
    return shutil.copytree(original, tmp_path / "set")


def change_lines(path, change):
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))))


@conformance
@pytest.mark.parametrize("steps", [1, 150])
def test_a_shorter_or_longer_set_passes_with_all_its_steps(bench, tmp_path, steps):
    result = bench(export_accumulator(tmp_path, steps))
    assert_passes(result)
    assert f"PASS: {steps} steps, {2 * steps} words equal" in result.stdout


@conformance
def test_a_wrong_word_in_the_last_step_of_a_longer_set_fails(bench, longer):
    change_lines(longer / "z.hex", lambda lines: [*lines[:-1], f"{int(lines[-1], 16) ^ 1:02x}\n"])
    assert_fails(bench(longer), "step 149, z word 0")


@conformance
def test_a_set_with_windows_line_ends_and_a_manifest_on_one_line_passes(bench, longer):
    (longer / "manifest.json").write_text(
        json.dumps(json.loads((longer / "manifest.json").read_text()), separators=(",", ":"))
    )
    for path in longer.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_passes(bench(longer))


def replacing(old, new):
    return lambda lines: [line.replace(old, new) for line in lines]


DAMAGE = {
    "all cut alike": ("?.hex", lambda lines: lines[:20], ".hex ends early"),
    "all empty": ("?.hex", lambda lines: [], ".hex ends early"),
    "input cut": ("x.hex", lambda lines: lines[:-1], "x.hex ends early"),
    "last word cut": ("z.hex", lambda lines: [*lines[:-1], lines[-1][0]], "z.hex ends early"),
    "input longer": ("x.hex", lambda lines: [*lines, "00\n"], "x.hex has more steps"),
    "output longer": ("z.hex", lambda lines: [*lines, "00\n"], "z.hex has more steps"),
    "more digits": ("z.hex", replacing("\n", "0\n"), "not a word of its format"),
    "more bits": ("x.hex", lambda lines: ["80\n", *lines[1:]], "not a word of its format"),
    "no steps": ("manifest.json", replacing('s": 150', 's": 0'), "no number of steps"),
    "fewer steps": ("manifest.json", replacing('s": 150', 's": 149'), "has more steps"),
    "steps wrap": ("manifest.json", replacing('s": 150', f's": {2**32 + 150}'), "no number of"),
    "no manifest": ("manifest.json", lambda lines: [], "expects format 1"),
    "revision": ("manifest.json", replacing('n": 1', 'n": 12'), "expects revision 1"),
    "another model": ("design.toml", replacing("acc", "abc"), "expects model = acc"),
    "one more signal": ("design.toml", lambda lines: [*lines, 'v = "Q1.1"'], "end of the file"),
}


@conformance
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_set_never_passes(bench, longer, damage):
    files, change, message = DAMAGE[damage]
    for path in longer.glob(files):
        change_lines(path, change)
    assert_fails(bench(longer), message)


@pytest.fixture(scope="module")
def unsuitable(tmp_path_factory):
    """Sets by what a bench must say of them."""
    (five := tmp_path_factory.mktemp("words") / "five.txt").write_text("5.0\n")
    options = {
        "another design. In its design.toml, this bench expects y = Q7.0:half-even": {
            "formats": {"y": ":floor"}  # which changes no word
        },
        "other constants": {"constant": {"offset": five}},
        "another initial state": {"initial": {"total": five}},
    }
    sets = {k: export_accumulator(tmp_path_factory.mktemp("s"), 9, **v) for k, v in options.items()}
    corners = {"stimulus": "corners", "steps": 9, "effort": 0.1, "grade": False}
    folder = tmp_path_factory.mktemp("open") / "set"
    sets["is an open-loop set"] = bittrue.export(MODEL, folder, open_loop=True, **corners).folder
    return sets


@conformance
def test_a_set_that_the_device_was_not_built_for_is_refused(bench, unsuitable):
    for message, folder in unsuitable.items():
        assert_fails(bench(folder), message)


@conformance
@pytest.mark.parametrize("tool", ["gcc", "iverilog"])
@pytest.mark.parametrize("name", ["nlms-corners", "nlms-corners-open"])
def test_a_new_bench_runs_a_released_set(tmp_path, require_tools, tool, name):
    require_tools(tool)
    stored = bittrue.open_set(VECTORS / name)
    options = {"design": VECTORS / name / "design.toml", "steps": 3, "as_": FORMATS, "grade": False}
    if stored.manifest.open_loop:
        options |= {"stimulus": "corners", "open_loop": True, "effort": 0.1}
    else:
        options["inputs"] = {k: VECTORS / name / f"{k}.hex" for k in ("x", "d")}
        options["initial"] = {k: VECTORS / name / f"{k}.initial.hex" for k in ("line", "w")}
    golden = bittrue.export("nlms", tmp_path / "set", **options).folder
    model = golden / ("nlms_model.c" if tool == "gcc" else "nlms_model.sv")
    bench = build_bench(tool, golden, model, flags=AS_CORE)
    assert f"PASS: {stored.steps} steps" in bench(VECTORS / name).stdout
    other = shutil.copytree(VECTORS / name, tmp_path / "other")
    (other / ("line.before.hex" if stored.manifest.open_loop else "w.initial.hex")).unlink()
    assert_fails(bench(other), "not an open-loop" if stored.manifest.open_loop else "initial state")


def test_a_bench_expects_the_design_file_of_every_released_set():
    for path in VECTORS.glob("*/design.toml"):
        expected = [each.checksum for each in SetChecks(bittrue.open_set(path.parent)).settings]
        stored = [checksum(line) for line in path.read_bytes().splitlines()]
        assert [*filter(None, stored), 0] == expected, path
