"""Every `--as` file, read back by code that shares nothing with its writer."""

import csv
import re

import numpy as np
import pytest
import scipy.io
from vcd.reader import TokenKind, tokenize

import bittrue
import fixedpoint
import floatref
from bittrue.handoff import mat, waveform
from bittrue.handoff.formats import FORMAT_NAMES
from bittrue.sets import golden_set
from fixedpoint.language import index
from tests.handoff.awkward import WIDTHS, Fixed, export_awkward

LIMITED = "npy", "mat", "dat", "model-c", "dpi", "mex"
ANY_WIDTH = [name for name in FORMAT_NAMES if name not in LIMITED]
HELD = {32: FORMAT_NAMES, 64: [*ANY_WIDTH, "npy", "mat"], 128: ANY_WIDTH}


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """By widest word. Blocks are tiny, so that every writer has to join several."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(golden_set, "_BLOCK_WORDS", 60)
        return {
            widest: export_awkward(tmp_path_factory.mktemp("set"), widest, names, trace=True)
            for widest, names in HELD.items()
        }


def format_of(stem, widest):
    return Fixed.design(formats=WIDTHS[widest]).signals[stem.removesuffix(".initial")].format


def read_bin(text, bits):
    assert {len(line) for line in text.split()} == {bits}
    return [int(line, 2) for line in text.split()]


def read_coe(text, bits):
    pattern = r"memory_initialization_radix=16;\nmemory_initialization_vector=([^;]*);\n"
    return [int(word, 16) for word in re.fullmatch(pattern, text)[1].split(",")]


def read_mif(text, bits):
    head, body = text.removesuffix("END;\n").split("CONTENT BEGIN\n")
    rows = [re.fullmatch(r"(\w+) : (\w+);", line).groups() for line in body.splitlines()]
    assert (
        head == f"DEPTH = {len(rows)};\nWIDTH = {bits};\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\n"
    )
    assert [int(address, 16) for address, _ in rows] == list(range(len(rows)))
    return [int(word, 16) for _, word in rows]


@pytest.mark.parametrize("widest", HELD)
@pytest.mark.parametrize("read", [read_bin, read_coe, read_mif])
def test_memory_files_hold_the_words_masked_to_their_length(sets, read, widest):
    folder, words = sets[widest]
    for stem, expected in words.items():
        bits = format_of(stem, widest).word_length
        text = (folder / f"{stem}.{read.__name__[-3:]}").read_text()
        assert read(text, bits) == [word % 2**bits for word in expected.flat], stem


@pytest.mark.parametrize("widest", HELD)
def test_text_files_hold_signed_decimal_words(sets, widest):
    folder, words = sets[widest]
    for stem, expected in words.items():
        decimal = [str(word) for word in expected.flat]
        assert (folder / f"{stem}.txt").read_text().splitlines() == decimal
        header, *rows = csv.reader((folder / f"{stem}.csv").read_text().splitlines())
        assert [cell for row in rows for cell in row] == decimal
        assert {len(row) for row in rows} == {len(header)}


def test_csv_has_a_row_for_each_step_and_names_each_word(sets):
    header, *rows = (sets[32][0] / "signal.csv").read_text().splitlines()
    assert header.startswith("signal_0_0_re,signal_0_0_im,signal_0_1_re,")
    assert len(rows) == 12


def test_dat_has_the_header_of_code_composer(sets):
    folder, words = sets[32]
    header, *lines = (folder / "signal.dat").read_text().splitlines()
    assert header == "1651 2 0 0 90"
    assert [int(line) for line in lines] == list(words["signal"].flat)


@pytest.mark.parametrize("widest", [32, 64])
def test_numpy_and_scipy_load_the_arrays_in_their_shapes(sets, widest):
    folder, words = sets[widest]
    variables = {"end": "end_", "reg.initial": "reg_initial"}
    for stem, expected in words.items():
        assert np.load(folder / f"{stem}.npy").tolist() == expected.tolist()
        loaded = scipy.io.loadmat(folder / f"{stem}.mat")[variables.get(stem, stem)]
        assert loaded.shape == (*expected.shape, 1, 1)[: max(expected.ndim, 2)]
        assert loaded.ravel().tolist() == list(expected.flat)


@pytest.mark.parametrize(("name", "widest"), [("dat", 64), ("npy", 128), ("mat", 128)])
def test_a_format_refuses_words_that_it_cannot_hold(tmp_path, name, widest):
    message = (
        rf"--as {name} holds words of at most {widest // 2} bits, but \w+ is .* hold any width"
    )
    with pytest.raises(bittrue.InputError, match=message):
        export_awkward(tmp_path, widest, [name])
    assert not (tmp_path / "set").exists()


def test_mat_refuses_more_words_than_a_variable_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(mat, "_MAX_WORDS", 100)
    with pytest.raises(bittrue.InputError, match="at most 100 words of a signal, but signal has"):
        export_awkward(tmp_path, 32, ["mat"])


def test_a_misspelt_format_gets_a_suggestion(tmp_path):
    with pytest.raises(bittrue.InputError, match="did you mean testbench-sv"):
        export_awkward(tmp_path, 32, ["testbench_sv"])


def values_at_falling_edges(path):
    names, now, sampled = {}, {}, []
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.data.id_code] = token.data.reference
            elif token.kind in (TokenKind.CHANGE_VECTOR, TokenKind.CHANGE_SCALAR):
                now[names[token.data.id_code]] = token.data.value
                if (names[token.data.id_code], token.data.value) == ("clk", "0"):
                    sampled.append(dict(now))
    return sampled


@pytest.mark.parametrize("widest", HELD)
def test_the_vcd_has_every_word_in_each_clock_cycle(sets, widest):
    folder, words = sets[widest]
    cycles, signal = values_at_falling_edges(folder / "trace.vcd"), format_of("signal", widest)
    assert [cycle["step_number"] for cycle in cycles] == list(range(12))
    assert [cycle["reg"] for cycle in cycles] == list(words["valid"])
    assert [cycle["wire_0_0_re"] for cycle in cycles] == [
        word % 2**signal.word_length for word in words["signal"][:, 0, 0, 0]
    ]
    assert {cycle["end_1"] for cycle in cycles} == {words["end"][1]}


def test_the_vcd_says_which_large_signals_it_leaves_out(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(waveform, "_MAX_TRACES", 11)
    folder, _ = export_awkward(tmp_path, 32, [], trace=True)
    assert "trace.vcd leaves out wire: 12 words per step" in caplog.text
    assert "wire_0_0_re" not in values_at_falling_edges(folder / "trace.vcd")[0]


def test_the_bytes_do_not_depend_on_the_folder_the_time_or_the_blocks(sets, tmp_path):
    first, (second, _) = sets[32][0], export_awkward(tmp_path, 32, FORMAT_NAMES[::-1], trace=True)
    assert sorted(path.name for path in first.iterdir()) == sorted(p.name for p in second.iterdir())
    for path in first.iterdir():
        assert path.read_bytes() == (second / path.name).read_bytes(), path.name


def test_hex_adds_nothing_and_the_readme_explains_every_other_file(sets, tmp_path):
    plain, _ = export_awkward(tmp_path, 32, ["hex"])
    assert {path.suffix for path in plain.iterdir()} == {".hex", ".json", ".md", ".toml"}
    readme = (sets[32][0] / "README.md").read_text()
    for path in sets[32][0].iterdir():
        if path.suffix not in (".json", ".md"):
            assert f"`{path.name}`" in readme or f"`*{path.suffix}`" in readme


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("ibdfe", {"as_": ["model-c"]}, "ibdfe is a receiver whose parts .fft, "),
        ("siso", {"as_": ["model-sv"]}, "wired in Python"),
        ("lms", {"as_": ["dpi"], "word_length": 70}, "at most 128 bits, .* reach 14"),
        ("lms", {"as_": ["mex"], "formats": {"w": "Q3.62"}}, "as int64, but w is Q3.62"),
    ],
)
def test_a_model_that_cannot_be_generated_is_refused(tmp_path, model, options, cause):
    with pytest.raises(bittrue.InputError, match=cause):
        bittrue.export(model, tmp_path / "set", steps=1, **options)
    assert not list(tmp_path.iterdir())


class Counting(fixedpoint.Kernel):
    Params = floatref.Params

    @staticmethod
    def declare(p):
        yield fixedpoint.Signal("con", "input", "Q4.0", "a device on Windows")
        yield fixedpoint.Signal("aux", "output", "Q8.0", "another")
        yield fixedpoint.Signal("Com1", "state", "Q8.0", "another", value=3)

    @staticmethod
    def step(s, p):
        for _ in range(index(s.con)):
            s.aux += s.Com1


COUNTING = bittrue.Model("counting", "", Counting, floatref.Kernel)


def export_counting(tmp_path, *as_):
    (tmp_path / "in.txt").write_text("2\n-1\n5\n")
    return bittrue.export(COUNTING, tmp_path / "set", inputs={"con": tmp_path / "in.txt"}, as_=as_)


def test_a_loop_that_cannot_be_unrolled_is_refused_with_its_line(tmp_path):
    line = Counting.step.__code__.co_firstlineno + 2
    with pytest.raises(
        bittrue.InputError, match=f"test_formats.py line {line}: the length of this"
    ):
        export_counting(tmp_path, "model-sv")


def test_no_file_has_a_name_that_windows_reserves(tmp_path):
    files = export_counting(tmp_path, "txt", "testbench-c", "testbench-sv", "testbench-vhdl").files
    assert not {name.partition(".")[0].lower() for name in files} & {"con", "aux", "com1"}
    assert (tmp_path / "set/_aux.txt").read_text().split() == ["6", "0", "15"]
    assert bittrue.replay(tmp_path / "set", model=COUNTING).match
    for bench in (tmp_path / "set").glob("*_tb.*"):
        assert "_aux" in bench.read_text()
        assert not re.search(r"/(aux|con)\.", bench.read_text())


def test_a_parameter_that_is_none_is_the_value_in_force_or_else_minus_one(tmp_path):
    for model, wanted in {"cmv-sg": "CMV_SG_SPREADING 31", "lms": "LMS_TRAINING (-1)"}.items():
        bittrue.export(model, tmp_path / model, as_=["c"], steps=1)
        assert f"#define {wanted}\n" in next((tmp_path / model).glob("*_design.h")).read_text()
