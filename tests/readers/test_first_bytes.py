"""A file is known by its first bytes, whatever its name, and valid files of each kind are read."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import pickle
import struct
import zipfile

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from floatref import InputError
from tests.readers.test_instruments import END, record
from tests.readers.wires import port, wire, words

WORDS = [100, -200, 300, -400]
SAMPLES = struct.pack("<4h", *WORDS)


def saved(save, *arguments, **named):
    save(content := io.BytesIO(), *arguments, **named)
    return content.getvalue()


def zipped(file, *names):
    with zipfile.ZipFile(file, "w") as archive:
        for name in names:
            archive.writestr(name, "1")


READABLE = {
    "WAV": saved(wavfile.write, 8000, np.array(WORDS, "i2")),
    "npy": saved(np.save, np.array(WORDS)),
    "npz": saved(np.savez, x=np.array(WORDS)),
    "mat": saved(savemat, {"x": np.array(WORDS)}),
    "VCD": "$timescale 1ns $end $var reg 16 a x $end $var reg 1 ! clk $end $enddefinitions $end\n"
    + "".join(f"#{2 * n} 0! b{w % 2**16:b} a #{2 * n + 1} 1!\n" for n, w in enumerate(WORDS)),
}
UNREADABLE = {
    "it is a workbook;": saved(zipped, "[Content_Types].xml", "xl/workbook.xml"),
    "a workbook; save": saved(zipped, "mimetype", "content.xml"),
    "an archive": saved(zipped, "x.csv"),
    "Excel workbook": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "gzip": gzip.compress(SAMPLES, mtime=0),
    "compressed;": bz2.compress(SAMPLES),
    "is compressed": lzma.compress(SAMPLES),
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "pickle": pickle.dumps(np.array(WORDS)),
    "AIFF": b"FORM\0\0\0\x04AIFF",
    "FLAC": b"fLaC\0\0\0\x22",
    "PDF": b"%PDF-1.7\n1 0 obj\n",
    "ELF": b"\x7fELF\2\1\1\0",
}
NAMES = [("x.sdr", None), ("x.sdr", "ri16_le"), ("x.s16", None), ("x.csv", None), ("x.npy", None)]


@pytest.mark.parametrize("kind", READABLE)
def test_a_readable_file_is_read_under_any_name(write, kind):
    for name, dtype in NAMES:
        assert port(write(name, READABLE[kind]), raw=True, dtype=dtype) == WORDS


@pytest.mark.parametrize("kind", UNREADABLE)
def test_an_unreadable_file_is_named_under_any_name(write, kind):
    for name, dtype in NAMES:
        with pytest.raises(InputError, match=kind):
            port(write(name, UNREADABLE[kind]), raw=True, dtype=dtype)


def test_a_simulators_own_waveform_is_named_by_its_extension(write):
    with pytest.raises(InputError, match="wlf2vcd"):
        port(write("vsim.wlf", SAMPLES), dtype="ri16_le")


def test_text_is_neither_bare_samples_nor_a_signature(write):
    assert port(write("x.dat", "100\n-200\n300\n-400\n"), raw=True, dtype="ri16_le") == WORDS
    assert port(write("x.csv", "PAR1,x\n1,0.5\n")) == [0.5]


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp932"],
)
def test_a_tiny_file_is_never_misdecoded(write, encoding):
    for top, numbers in itertools.product(["", "# °\n", "°\n"], [[5], [52], [489, 346], [-1, 7]]):
        text = top + "".join(f"{number}\n" for number in numbers)
        assert port(write("x.txt", text.encode(encoding)), raw=True) == numbers


def test_a_byte_order_mark_comes_before_the_encoding_option(write):
    assert port(write("x.txt", "0.5\n0.25\n".encode("utf-8-sig")), encoding="cp1252") == [0.5, 0.25]


@pytest.mark.parametrize("size", [0, 0x7FFFEFFF, 0x7FFF0000, 0x7FFFFFFF, 0xFFFFFFDB, 0xFFFFFFFF])
@pytest.mark.parametrize("tail", [b"", b"\0", b"\0LIST\4\0\0\0INFO"])
def test_a_streamed_wav_is_read_to_the_end_of_its_samples(write, size, tail):
    format = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 8000, 24000, 3, 24)
    samples = b"".join(word.to_bytes(3, "little", signed=True) for word in WORDS[:3])
    content = b"RIFF\0\0\0\0WAVE" + format + struct.pack("<4sI", b"data", size) + samples + tail
    assert port(write("x.wav", content), wire(format="Q24.0"), raw=True) == WORDS[:3]


@pytest.mark.parametrize(("offset", "start"), [(1000, 1000), (1000, 0), (0, 0.0)])
def test_sigmf_indices_count_from_the_offset(write, offset, start):
    captures = [{"core:sample_start": start + n, "core:header_bytes": 2} for n in (0, 3)]
    metadata = {"global": {"core:datatype": "ri16_le", "core:offset": offset}, "captures": captures}
    write("a.sigmf-data", b"HH" + SAMPLES[:6] + b"HH" + SAMPLES[6:])
    assert port(write("a.sigmf-meta", json.dumps(metadata)), raw=True) == WORDS


@pytest.mark.parametrize(("size", "per_record"), [(2, 1), (2, 2), (2, 3), (3, 2), (4, 3)])
def test_intel_hex_addresses_may_count_words(write, size, per_record):
    content = b"".join(word.to_bytes(size, "big", signed=True) for word in WORDS)
    starts = range(0, len(WORDS), per_record)
    rows = [record(64 + n, 0, content[n * size :][: per_record * size]) for n in starts]
    write("y.hex", "".join(["\n; saved by a tool\n", *rows, END]))
    assert words("y.hex") == WORDS
    if size == 2:
        assert words("y.hex", dtype="ri16_be") == WORDS
