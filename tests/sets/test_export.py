"""Golden sets: their bytes, their replay, and what export never does to a folder."""

import json
from pathlib import Path, PurePath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bittrue
import fixedpoint
from bittrue.commands import export as export_module
from bittrue.sets import golden_set as set_module
from bittrue.sets import hexfile
from fixedpoint import Format
from floatref import InputError


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def hex_words(path, bits):
    words = [int(line, 16) for line in Path(path).read_text().splitlines()]
    return [word - (word >> bits - 1 << bits) for word in words]


@given(st.data(), st.integers(2, 128), st.booleans())
def test_hex_lines_are_masked_padded_and_read_back(tmp_path_factory, data, bits, signed):
    format = Format(bits, 0, signed)
    words = [format.low, format.high, *data.draw(st.lists(st.integers(format.low, format.high)))]
    array = np.array(words, np.int64 if format.high < 2**63 else object)
    text = hexfile.encode(array, format)
    assert text.decode().split() == [f"{w % 2**bits:x}".zfill(-(-bits // 4)) for w in words]
    (path := tmp_path_factory.mktemp("hex") / "w.hex").write_bytes(text)
    assert np.concatenate(list(hexfile.read_blocks(path, format, len(words), 3))).tolist() == words


def test_a_recording_is_exported_compiled_and_replays_and_checks(bittrue_cli):
    x = np.random.default_rng(0).normal(size=500) / 2
    d = np.convolve(x, [0.5, -0.3])[:500]
    np.savetxt("x.csv", x)
    np.savetxt("d.csv", d)
    result = bittrue_cli("export nlms --input x=x.csv --input d=d.csv -o set")
    assert "Python integers" not in result.stderr
    assert hex_words("set/x.hex", 16) == np.rint(x * 4096).tolist()
    y = fixedpoint.NLMS().process(hex_words("set/x.hex", 16), hex_words("set/d.hex", 16)).y
    assert hex_words("set/y.hex", 16) == y.tolist()
    bittrue_cli("replay set")
    bittrue_cli("check set y=set/y.hex e=set/e.hex")


def test_the_same_command_gives_the_same_bytes_whatever_the_blocks(tmp_path, monkeypatch):
    options = {"steps": 300, "trace": True, "as_": ["txt", "npy"], "params": {"complex": True}}
    bittrue.export("nlms", tmp_path / "a", **options)
    monkeypatch.setattr(set_module, "_BLOCK_WORDS", 2000)
    bittrue.export("nlms", tmp_path / "b", **options)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert not any(str(tmp_path).encode() in text for text in contents(tmp_path / "a").values())
    assert bittrue.replay(tmp_path / "b").words > 300 * 16 * 2 * 4


def test_the_manifest_lists_files_in_the_same_order_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(PurePath, "__lt__", lambda a, b: str(a).lower() < str(b).lower())
    bittrue.export("lms", tmp_path / "set", steps=2)
    assert list(bittrue.open_set(tmp_path / "set").manifest.files)[:2] == ["README.md", "d.hex"]


def test_a_design_file_gives_the_design_that_it_was_written_from(bittrue_cli):
    options = "-w 11 --rounding floor -f w=Q2.13::wrap -p mu=2^-3 -p training=40"
    Path("design.toml").write_text(bittrue_cli(f"show nlms {options} --toml").stdout)
    bittrue_cli(f"export nlms {options} --steps 80 -o a")
    bittrue_cli("export nlms --design design.toml --steps 80 -o b")
    assert contents("a") == contents("b")


def test_a_wide_design_says_that_it_is_slow_and_replays(bittrue_cli):
    assert "Python integers" in bittrue_cli("export lms -w 128 --steps 20 -o set").stderr
    assert len(Path("set/y.hex").read_text().split()[-1]) == 32
    bittrue_cli("replay set")


def test_another_set_lends_its_inputs_cast_to_the_new_design(bittrue_cli):
    bittrue_cli("export nlms --steps 50 -o a")
    bittrue_cli("export nlms --stimulus a -f w=:floor -o b")
    bittrue_cli("export lms --stimulus a -f x=Q4.8:floor -o c")
    assert contents("a")["x.hex"] == contents("b")["x.hex"]
    assert hex_words("c/x.hex", 12) == [word >> 4 for word in hex_words("a/x.hex", 16)]


def test_clipped_input_is_counted(bittrue_cli):
    Path("x.txt").write_text("0.5\n9.5\n-8.25\n")
    result = bittrue_cli("export lms --input x=x.txt --input d=x.txt -f d=Q8.8 -o set --json")
    assert json.loads(result.stdout)["clipped"] == {"x": 2, "d": 0}
    assert "x: 2 of 3 values clipped" in result.stderr


def test_an_earlier_set_is_replaced_whole(bittrue_cli):
    bittrue_cli("export nlms --steps 5 --as txt -o set")
    bittrue_cli("export lms --steps 5 -o set")
    assert not {"epsilon.hex", "x.txt"} & set(contents("set"))
    assert [path.name for path in Path().iterdir()] == ["set"]


@pytest.mark.parametrize("in_a_set", [False, True])
@pytest.mark.parametrize("name", ["notes.txt", "my_y.hex"])
def test_a_folder_with_anything_else_in_it_is_left_alone(bittrue_cli, in_a_set, name):
    if in_a_set:
        bittrue_cli("export lms --steps 5 -o set")
    Path("set").mkdir(exist_ok=True)
    Path("set", name).write_text("mine")
    before = contents("set")
    assert name in bittrue_cli("export nlms -o set", 2).stderr
    assert contents("set") == before


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_export_leaves_the_old_set_and_nothing_else(tmp_path, monkeypatch, failure):
    bittrue.export("lms", tmp_path / "set", steps=5)
    before = contents(tmp_path / "set")

    def fail(*_):
        raise failure

    monkeypatch.setattr(export_module, "readme", fail)
    with pytest.raises(type(failure)):
        bittrue.export("nlms", tmp_path / "set")
    assert contents(tmp_path / "set") == before
    assert [path.name for path in tmp_path.iterdir()] == ["set"]


def test_replay_names_the_first_wrong_word(bittrue_cli):
    bittrue_cli("export nlms --steps 30 -o set")
    lines = Path("set/e.hex").read_text().split()
    lines[17] = f"{int(lines[17], 16) ^ 1:04x}"
    Path("set/e.hex").write_text("\n".join(lines) + "\n")
    output = bittrue_cli("replay set", 1).stdout
    assert "e at step 17" in output
    assert "e.hex has changed" in output


def edited(manifest, path, value):
    *parents, last = path
    for key in parents:
        manifest = manifest[key]
    manifest[last] = value


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format"], 2, "reads format 1, not 2"),
        (["revision"], 9, "revision 9 of nlms"),
        (["model"], "evil.py:MODEL", "--model FILE.py:MODEL"),
        (["steps"], "many", "Expected `int`"),
        (["steps"], 4, "shape of x"),
        (["signals", "y", "file"], "../outside.hex", "not a plain file inside the set"),
        (["signals", "y", "file"], "/etc/hostname", "not a plain file inside the set"),
        (["signals", "y", "format"], "Q1.15", "disagree about y"),
    ],
)
def test_a_bad_manifest_is_refused(bittrue_cli, path, value, cause):
    bittrue_cli("export nlms --steps 5 -o set")
    Path("evil.py").write_text("open('ran', 'w')")
    manifest = json.loads(Path("set/manifest.json").read_text())
    edited(manifest, path, value)
    Path("set/manifest.json").write_text(json.dumps(manifest))
    assert cause in bittrue_cli("replay set", 2).stderr
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0000\n", "1 words, but"), ("0000\nzzzz\n", "line 2"), ("0000\n" * 3, "more than the 2")],
)
def test_a_damaged_word_file_is_refused(tmp_path, text, cause):
    bittrue.export("lms", tmp_path / "set", steps=2)
    (tmp_path / "set/y.hex").write_text(text)
    with pytest.raises(InputError, match=cause):
        bittrue.open_set(tmp_path / "set").words("y")
