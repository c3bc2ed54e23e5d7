"""Whatever a file holds, reading gives finite, well-shaped numbers or an `InputError`."""

import io
import json
import tarfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from bittrue.readers import (
    ReadOptions,
    _source,
    _table,
    _text,
    _values,
    _words,
    read_dump,
    read_input,
)
from floatref import InputError
from tests.readers.test_captures import CYCLES, KINDS
from tests.readers.test_instruments import SAVED_WORDS, SCOPES
from tests.readers.test_tables import SAME_VALUES
from tests.readers.test_words import SAME_WORDS, WAVEFORM
from tests.readers.wires import IQ, X, dump, port, wire, words


def saved(save, *arguments, **named):
    save(content := io.BytesIO(), *arguments, **named)
    return content.getvalue()


def sigmf_archive(file):
    metadata = json.dumps({"global": {"core:datatype": "ci16_le"}}).encode()
    with tarfile.open(fileobj=file, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, content in (("a.sigmf-meta", metadata), ("a.sigmf-data", bytes(8))):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


_VARIABLES = {"x": np.ones((2, 2)), "s": {"y": np.arange(4), "t": "a"}, "z": np.ones(2, complex)}
_TEXTS = [*(("x.csv", text) for text in SAME_VALUES.values()), *SAME_WORDS, ("x.vcd", WAVEFORM)]
_TEXTS += [*SAVED_WORDS, *(("x.csv", text) for _, text in SCOPES.values())]
_TEXTS += [(name, save(("y", "valid", "ready"), CYCLES)) for name, save in KINDS.items()]
SAMPLES = {}
for _name, _content in [
    *((name, text.encode() if isinstance(text, str) else text) for name, text in _TEXTS),
    ("x.npy", saved(np.save, np.ones((2, 2)))),
    ("x.npy", saved(np.save, np.ones(2, [("x", "i2"), ("y", "f4", 2)]))),
    ("x.npz", saved(np.savez, x=np.ones(4), y=np.arange(4))),
    ("x.mat", b"MATLAB 5.0 MAT-file".ljust(116) + saved(savemat, _VARIABLES)[116:]),
    ("x.mat", saved(savemat, {"x": np.ones(4)}, format="4")),
    ("x.wav", saved(wavfile.write, 8000, np.ones((2, 2), "i2"))),
    ("x.cf32", bytes(16)),
    ("x.sigmf", saved(sigmf_archive)[:2048]),
]:
    SAMPLES.setdefault(_name.split(".")[1], []).append(_content)

PIECES = [
    *"\n\r\t ,;:\"'#%@_-+.()[]{}<=xzijeE019f\0\N{MINUS SIGN}\N{SUPERSCRIPT TWO}",
    "//",
    "/*",
    "0x",
    "9" * 25,
    "9" * 5000,
    "nan",
]
pieces = st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4)
signals = st.sampled_from(
    [X, IQ, wire("y"), wire("y", "UQ70.0", (2,)), wire("y", "Q2.1", (2,), True)]
)
choices = st.sampled_from(
    ["", "", "", ":1", ":y", ":1,2", ":x,y", ":s.y", ":,", ":y[7:4]", ":[70:1]"]
)
options = st.sampled_from(
    [
        {},
        {"raw": True, "lanes": 8},
        {"valid": "2", "clock": "none"},
        {},
        {"raw": True, "lanes": 8},
        {"valid": "2", "clock": "none"},
        {"raw": True},
        {"raw": True, "radix": "hex"},
        {"gain": 1e-4},
        {"interleaved": True},
        {"decimal": ","},
        {"delimiter": ";"},
        {"skip_lines": 1},
        {"encoding": "utf-16"},
        {"dtype": "cu16"},
    ]
)


@st.composite
def damaged(draw, extension):
    content = draw(st.sampled_from([*SAMPLES[extension], b""]))
    for piece, in_place in draw(st.lists(st.tuples(pieces, st.booleans()), max_size=5)):
        start = draw(st.integers(0, len(content)))
        end = start + (len(piece) if in_place else draw(st.sampled_from([0, 1, 8, 10_000])))
        content = content[:start] + piece + content[end:]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("extension", SAMPLES)
@settings(max_examples=3 * settings.default.max_examples)
@given(st.data(), signals, choices, options)
def test_a_damaged_file_gives_sound_numbers_or_a_message(
    tmp_path_factory, extension, data, signal, choice, options
):
    path = tmp_path_factory.getbasetemp() / f"damaged.{extension}"
    path.write_bytes(data.draw(damaged(extension)))
    messages, format = [], signal.format
    try:
        found = read_input(f"{path}{choice}", signal, ReadOptions(**options))
        assert found.array.shape[1:] == (signal.word_shape if found.raw else signal.shape)
        assert signal.words(found.array).size if found.raw else np.isfinite(found.array).all()
    except InputError as error:
        messages.append(str(error))
    try:
        dumped = read_dump(f"{path}{choice}", signal, ReadOptions(**options))
        for reading in (dumped, *(other.dump for other in dumped.other_readings())):
            assert reading.words.shape == reading.unknown.shape == reading.oversized.shape
            assert all(format.low <= word <= format.high for word in reading.words[:99].tolist())
            assert all(path.name in reading.where(i) for i in (0, len(reading.words)))
    except InputError as error:
        messages.append(str(error))
    for message in messages:
        assert path.name in message
        assert message.isprintable()
        assert len(message) < 1000


def test_an_unknown_type_in_a_mat_file_does_not_reach_scipy(write):
    content = bytearray(saved(savemat, {"x": np.ones(2)}))
    content[-24] = 200
    with pytest.raises(InputError, match="an element has the type 200"):
        port(write("x.mat", bytes(content)))


def test_limits_are_refused_before_anything_large_is_read(write, tmp_path, monkeypatch):
    with (tmp_path / "x.csv").open("wb") as sparse:
        sparse.truncate(_source.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="a file may have at most 8 GiB"):
        port("x.csv")
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    with pytest.raises(InputError, match="at most 250,000,000 numbers"):
        port(write("x.npy", saved(np.lib.format.write_array_header_1_0, header)))
    with pytest.raises(InputError, match="repeats may fill at most"):
        dump(write("y.txt", "$1 = {" + "0 <repeats 9999999 times>, " * 9 + "}"))
    monkeypatch.setattr(_source, "MAX_NUMBERS", 2)
    with pytest.raises(InputError, match="at most 2 numbers"):
        port(write("x.csv", "0.5\n" * 3))
    monkeypatch.setattr(_text, "MAX_LINE_CHARACTERS", 1 << 20)
    with pytest.raises(InputError, match="line 2: a line may have at most 1 Mi characters"):
        port(write("x.csv", "0\n" + "0," * (1 << 20)))


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except InputError as error:
        return str(error)


_CELLS = st.sampled_from(
    ["1", "-20", "007", "3f", "xx", "0.5", "-1e-2", "f" * 16, "9" * 18, "-", "1-", "", " 4 "]
)
_ROWS = st.lists(st.lists(_CELLS | st.just("5"), min_size=1, max_size=3), min_size=1, max_size=4)


@settings(max_examples=6 * settings.default.max_examples)
@given(_ROWS, st.sampled_from(",;\t "), st.sampled_from(["a.txt", "a.txt:1", "a.txt:2,1", "a.hex"]))
def test_the_fast_parsers_agree_with_the_careful_ones(tmp_path_factory, rows, delimiter, name):
    source, rows = tmp_path_factory.getbasetemp() / name, [["5"] * len(rows[0]), *rows]
    source.with_name(name[:5]).write_text("".join(delimiter.join(row) + "\n" for row in rows))

    def read():
        places = outcome(lambda: [dump(source).where(i) for i in range(3)])
        return (
            outcome(port, source, wire(format="Q70.0", complex=True)),
            outcome(words, source),
            places,
        )

    fast = read()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_table, "clean_cells", lambda *_: None)
        patch.setattr(_values, "_parse_quickly", lambda *_: None)
        patch.setattr(_words, "_PLAIN", dict.fromkeys(_words._PLAIN, b""))
        assert read() == fast
