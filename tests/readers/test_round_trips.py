import pytest
from click.testing import CliRunner

import bittrue
from bittrue.cli import main
from bittrue.readers import ReadOptions, read_dump, read_input

FILES = ["hex", "bin", "txt", "csv", "npy", "mat", "coe", "mif", "dat"]
DESIGNS = {
    "real": ({"taps": 3}, 16, FILES),
    "complex": ({"taps": 4, "stride": 2, "complex": True}, 18, FILES[:-1]),
    "narrow": ({"taps": 2}, 4, FILES),
    "wide": ({"taps": 2, "complex": True}, 70, ["hex", "bin", "txt", "csv", "coe", "mif"]),
}


@pytest.fixture(scope="module", params=DESIGNS)
def exported(request, tmp_path_factory):
    params, bits, files = DESIGNS[request.param]
    folder = tmp_path_factory.mktemp("sets") / "set"
    options = {"params": params, "word_length": bits, "stimulus": "identify", "steps": 12}
    bittrue.export("nlms", folder, as_=[*files, "c", "sv", "vhdl"], trace=True, **options)
    return bittrue.open_set(folder), files


def test_everything_exported_reads_back_as_a_dump_and_as_an_input(exported):
    golden, files = exported
    for name in golden.manifest.signals:
        wire, expected = golden.design.signals[name], golden.words(name).ravel().tolist()
        constant = wire.role == "constant"
        shared = (
            ["nlms_design.h", "nlms_pkg.sv", "nlms_pkg.vhd"]
            if constant
            else ["nlms_vectors.h", "trace.vcd"]
        )
        for file in [*(f"{name}.{extension}" for extension in files), *shared]:
            found = read_dump(golden.folder / file, wire, ReadOptions())
            assert found.words.tolist() == expected, (file, name)
            assert not (found.unknown | found.oversized).any(), (file, name)
            array = read_input(golden.folder / file, wire, ReadOptions(raw=True)).array
            assert array.shape[1:] == wire.word_shape, (file, name)
            assert array.ravel().tolist() == expected, (file, name)


def test_the_registers_reset_words_read_back(exported):
    golden, _ = exported
    for name, words in golden.kernel().state.items():
        for file in ("nlms_design.h", "nlms_pkg.sv", "nlms_pkg.vhd"):
            found = read_dump(golden.folder / file, golden.design.signals[name], ReadOptions())
            assert found.words.tolist() == words.ravel().tolist(), (file, name)


def export(folder, *arguments):
    return CliRunner().invoke(main, ["export", "lms", "-p", "taps=2", "-o", folder, *arguments])


def test_a_spreadsheets_file_gives_the_same_set_as_the_clean_one(write, tmp_path):
    clean = "x,d\n0.5,0.25\n-0.125,0.75\n0.3,-0.1\n"
    saved = "Versuch 3;\r\n;\r\n" + clean.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    for folder, content in (("clean", clean), ("saved", saved.encode("utf-16"))):
        write("in.csv", content)
        assert export(folder, "--input", "x=in.csv", "--input", "d=in.csv").exit_code == 0
    assert (tmp_path / "clean/manifest.json").read_bytes() == (
        tmp_path / "saved/manifest.json"
    ).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        ([], 2, "x.txt: it holds only integers"),
        (["--raw"], 0, ""),
        (["--gain", "2^-6", "-f", "x=Q1.15"], 0, "x: 1 of 2 values clipped"),
        (["--raw", "--input", "d=short.txt"], 2, "unequal lengths"),
        (["--raw", "--gain", "2"], 2, "cannot go with --raw"),
        (["--gain", "0"], 2, "--gain must be finite and not zero"),
        (["--gain", "0,5"], 2, '--gain: "0,5" is not a number'),
        (["--radix", "hexx"], 2, "did you mean hex?"),
        (["--delimiter", "semicolons"], 2, "did you mean semicolon?"),
        (["--delimiter", ",", "--decimal", ","], 2, "cannot be both"),
        (["--dtype", "int16"], 2, "as in ci16_le"),
        (["--encoding", "rot13"], 2, 'unknown --encoding "rot13"'),
        (["--skip-lines", "-1"], 2, "must be an integer from 0"),
    ],
)
def test_the_command_line_reports_what_it_made_of_the_files(write, arguments, status, text):
    write("x.txt", "100\n-3\n"), write("short.txt", "1\n")
    result = export("set", "--input", "x=x.txt", "--input", "d=x.txt", *arguments)
    assert result.exit_code == status
    assert text in result.stderr


def test_a_register_starts_from_an_array_as_from_its_file(tmp_path):
    (file := tmp_path / "w.txt").write_text("0.5\n-0.25\n")
    for folder, given in (("file", file), ("array", [0.5, -0.25])):
        bittrue.export("lms", tmp_path / folder, params={"taps": 2}, steps=9, initial={"w": given})
    from_file, from_array = (bittrue.open_set(tmp_path / name) for name in ("file", "array"))
    assert from_array.kernel().state["w"].any()
    assert from_array.words("y").tolist() == from_file.words("y").tolist()
