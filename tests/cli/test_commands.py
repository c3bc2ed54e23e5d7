"""list, show, quantize and compare, and the errors that all commands share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bittrue.cli._values import value_list


def test_help_imports_nothing_heavy():
    code = "from bittrue.cli import main; import sys; main(['--help'], standalone_mode=False)\n"
    code += "print(sorted({'numpy', 'numba', 'llvmlite', 'rich'} & set(sys.modules)))"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "sweep" in output
    assert output.endswith("[]\n")


def test_export_loads_only_what_it_uses(tmp_path):
    code = "import bittrue, sys; bittrue.export('nlms', 'set', steps=5)\n"
    code += "print(sorted({'numba', 'matplotlib', 'scipy', 'fxpmath'} & set(sys.modules)))\n"
    code += "print(len(sys.modules['fixedpoint._engine.back.llvm.native']._general))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path) == "[]\n2\n"
    )


def test_list_names_the_models_and_presets(bittrue_cli):
    models = {model["name"]: model for model in json.loads(bittrue_cli("list --json").stdout)}
    assert "cmsis-q15" in models["lms"]["presets"]
    assert (models["gal"]["inputs"], models["gal"]["outputs"]) == (["x", "d"], ["y", "e"])
    assert "x, d -> y, e" in bittrue_cli("list").stdout


def test_later_design_options_win(bittrue_cli):
    Path("d.toml").write_text('[params]\ntaps = 5\nmu = 0.25\n[signals]\ny = "Q2.14"\ne = "Q3.13"')
    line = "show lms --preset cmsis-q15 --design d.toml -w 12 --signals y,w --rounding ceil"
    shown = json.loads(bittrue_cli(f"{line} -f w=:half-up:wrap -p taps=7 --json").stdout)
    casts = {k: (s["format"], s["rounding"], s["overflow"]) for k, s in shown["signals"].items()}
    assert casts["y"] == ("Q2.10", "ceil", "saturate")
    assert casts["e"] == ("Q3.13", "ceil", "wrap")
    assert casts["w"] == ("Q1.11", "half-up", "wrap")
    assert (shown["params"]["taps"], shown["params"]["mu"]) == (7, 0.25)


def test_show_says_which_casts_need_logic(bittrue_cli):
    signals = json.loads(bittrue_cli("show lms --json").stdout)["signals"]
    needs = {name: (signal["rounds"], signal["can_overflow"]) for name, signal in signals.items()}
    assert (needs["wx"], needs["y"], needs["w"]) == ((False, False), (True, True), (False, True))
    assert "Q4.12 (16 bits)" in bittrue_cli("show lms").stdout


def test_quantize_reads_values_exactly(bittrue_cli):
    results = json.loads(bittrue_cli("quantize Q1.100:floor 0.1 -1 1 -2^-100 --json").stdout)
    assert [r["raw"] for r in results] == [2**100 // 10, -(2**100), 2**100 - 1, -1]
    assert [r["overflow"] for r in results] == [False, False, True, False]
    assert (results[3]["hex"], results[1]["value"]) == ("1" + "f" * 25, -1.0)
    assert "-0.000030517578125" in bittrue_cli("quantize Q15 -3.1e-5").stdout


def test_compare_measures_range_overflow_and_noise(bittrue_cli):
    x = np.random.default_rng(0).uniform(-1, 1, 4000)
    np.save("x.npy", x)
    line = "compare lms --input x=x.npy --input d=x.npy -f x=Q1.9:half-even -f y=Q0.12"
    signals = json.loads(bittrue_cli(f"{line} --json -o report").stdout)["signals"]
    assert signals["x"]["sqnr_db"] == pytest.approx(6.02 * 10, abs=0.3)
    assert (signals["y"]["min"], signals["y"]["max"]) == (-0.5, 0.5 - 2**-12)
    assert signals["y"]["overflows"] > 1000
    assert signals["wx"]["sqnr_db"] is None
    assert Path("report/curve-1.png").read_bytes().startswith(b"\x89PNG")
    assert "Exact MMSE" in bittrue_cli("compare nlms --steps 50 --trials 2 -o report").stdout


def test_a_constant_that_vanishes_draws_a_warning(bittrue_cli):
    result = bittrue_cli("export lms -f mu=Q1.3 --steps 5 -o set")
    assert "warning: mu = 0.015625 quantises to 0" in result.stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("exprot lms", "did you mean export"),
        ("show nlsm", "did you mean nlms"),
        ("show lms --preset cmsis-15", "did you mean cmsis-q15"),
        ("show lms -p tap=3", "did you mean taps"),
        ("show lms -p taps", "is not NAME=VALUE"),
        ("show lms -p taps=1e9", "at most 4,096"),
        ("show lms -p mu=0,5", "mu must be a number"),
        ("show lms -p mu=nan", "mu must be finite"),
        ("show lms -f ww=Q15", "did you mean w"),
        ("show lms -f w=Q1.200", "w: Q1.200 has 201 bits"),
        ("show lms -f x=exact", "x needs a format"),
        ("show lms -f w=exact", "feeds itself"),
        ("show lms -w 0", "from 1 to 128"),
        ("show lms --signals w", "needs -w"),
        ("show lms --rounding trunc", "floor"),
        ("show lms --design missing.toml", "missing.toml: No such file"),
        ("show missing.py:MODEL", "missing.py: no such file"),
        ("quantize Q15 1,5", "decimal point"),
        ("quantize Q15 nan", "is not a number"),
        ("quantize Q15 1e999999999", "is not a number"),
        ("export lms -o set --steps 0", "--steps must be an integer from 1"),
        ("export lms -o set --seed -1", "--seed must be an integer from 0"),
        ("export lms -o set --ebn0 400", "--ebn0 must be a number from -100"),
        ("export lms -o set --as hx", "did you mean hex"),
        ("export lms -o set --stimulus identfy", "did you mean identify"),
        ("export lms -o set --stimulus link -p stride=3", "needs stride = 16"),
        ("export lms -o set --stimulus identify -p users=3", 'belongs to the stimulus "link"'),
        ("export lms -o set --input x=x.csv", "needs --input d=FILE"),
        ("export lms -o set --raw", "need --input"),
        ("export lms -o .", "current folder"),
        ("replay nowhere", "no such folder"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(bittrue_cli, line, cause):
    result = bittrue_cli(line, 2)
    assert cause in result.stderr
    assert not result.stdout
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[signal]\n", "did you mean signals"),
        ('[signals]\nww = "Q15"', "did you mean w"),
        ("[signals]\nw = 16", "needs a spec in quotes"),
        ("[params]\nmu = 'fast'", "mu must be a number"),
        ('model = "gal"', 'a design for "gal"'),
        ("format = 2", "newer bittrue"),
        ("[params\n", "line 1"),
    ],
)
def test_a_bad_design_file_is_named(bittrue_cli, text, cause):
    Path("d.toml").write_text(text)
    message = bittrue_cli("show lms --design d.toml", 2).stderr
    assert "d.toml: " in message
    assert cause in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_design_file_saved_on_windows_is_read(bittrue_cli, encoding):
    Path("d.toml").write_text("[params]\r\ntaps = 5\r\n", encoding)
    assert json.loads(bittrue_cli("show lms --design d.toml --json").stdout)["params"]["taps"] == 5


def test_ranges_are_inclusive_and_exact():
    assert value_list("8,12:14") == [8, 12, 13, 14]
    assert value_list("0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert value_list("-2:-6:-2") == [-2, -4, -6]


def test_a_name_that_the_console_cannot_show_is_escaped(tmp_path):
    command = [
        sys.executable,
        "-m",
        "bittrue",
        "export",
        "lms",
        "--steps",
        "5",
        "-o",
        "\u03a9\u0436",
    ]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert result.stdout.startswith(rb"Wrote \u03a9\u0436")


@pytest.mark.parametrize("command", ["export lms --steps 5", "compare lms --steps 50"])
def test_what_a_desktop_leaves_in_a_folder_blocks_nothing(bittrue_cli, tmp_path, command):
    bittrue_cli(f"{command} -o out")
    for name in (".DS_Store", "Thumbs.db", "._y.hex"):
        (tmp_path / "out" / name).touch()
    bittrue_cli(f"{command} -o out")
    (tmp_path / "out/notes.txt").touch()
    assert "holds notes.txt" in bittrue_cli(f"{command} -o out", 2).output
