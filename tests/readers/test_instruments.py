"""Files as instruments, debuggers and vendors' tools lay them out."""

import json
import struct
import sys

import hdf5storage
import numpy as np
import pytest

from floatref import InputError
from tests.readers.wires import IQ, X, dump, port, wire, words

VALUES = [0.5, -0.25, 0.125, -0.5, 0.75, 0, -0.125, 0.25]
WORDS = [18, -2, 0, -32768]


def rows(layout):
    return "".join(layout.format(n=n, t=n / 1000, v=float(v)) for n, v in enumerate(VALUES))


SCOPES = {
    "time headed X": ("", "X,CH1,\r\nSecond,Volt,\r\n" + rows("{t:e},{v:e},\r\n")),
    "settings beside the names": (
        ":CH2",
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6e-03,1e-05\n" + rows("{n},0,{v},\n"),
    ),
    "channels headed by numbers": (":1", "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{v},0\n")),
    "units in brackets": ("", "Time,Channel A\n(ms),(V)\n\n" + rows("{t},{v}\n")),
    "pandas": (":1", "0,1\n" + rows("{v},0.5\n")),
    "pandas with its index": (":2", ",0\n" + rows("{n},{v}\n")),
}


@pytest.mark.parametrize(("choice", "content"), SCOPES.values(), ids=SCOPES)
def test_neither_a_time_nor_a_header_is_a_sample(write, choice, content):
    assert port(write("a.csv", content) + choice) == VALUES


def test_a_doubtful_time_or_header_is_named(write, said):
    with pytest.raises(InputError, match="column X rises evenly, like time"):
        port(write("a.csv", "X,CH1\n" + rows("{t},{v}\n")))
    assert port("a.csv:X")[1] == 0.001
    with pytest.raises(InputError, match=r"no column is named x \(x-axis, 1, 2\)"):
        port(write("a.csv", SCOPES["channels headed by numbers"][1]))
    assert len(port(write("a.csv", "0\n" + rows("{v}\n")))) == 9
    assert "if this row is the header of to_csv, give --skip-lines 1" in said.text


def test_bin_indices_are_no_words(write):
    write("y.txt", "".join(f"{n % 4} {n} -7\n" for n in range(8)))
    block = wire("y", shape=(4,), complex=True)
    with pytest.raises(InputError, match=r"column 1 rises evenly.*y=y\.txt:2,3"):
        dump("y.txt", block)
    assert words("y.txt:2,3", block)[:4] == [0, -7, 1, -7]


def record(address, kind, data):
    content = bytes([len(data), *address.to_bytes(2, "big"), kind, *data])
    return f":{content.hex().upper()}{-sum(content) % 256:02X}\r\n"


BYTES, END = struct.pack("<4h", *WORDS), record(0, 1, b"")
MEMORY = "// format=mti addressradix=h dataradix=h\n"
SAVED_WORDS = [
    ("y.mem", f"{MEMORY}11: 8000\n10: 0000\nf: fffe\ne: 0012\n"),
    ("y.txt", "3: -32768\n2: 0\n1: -2\n0: 18\n"),
    ("y.txt", "10: 18\n20: -2\n50: 0\n60: -32768\n"),
    ("y.txt", "0000000 0012 fffe 0000\n0000006 8000\n0000010\n"),
    ("y.txt", "00000000: 0012 fffe  ..#.\n00000004: 0000 8000  /*..\n"),
    ("y.txt", "(gdb) x/4xh y\n0x40 <y>:\t0x0012\t0xfffe\t0x0000\t0x8000\n(gdb) \n"),
    ("y.txt", "$1 = {{n = 1, y = {18, -2}}, {n = 2, y = {0, -32768}}}\n"),
    (
        "y.log",
        "VCD info: dumpfile a opened\n18\n-2\n0\n-32768\ntb.v:3: $finish called at 9 (1ns)\n",
    ),
    ("y.txt", "".join(f"{w >> 15 & 1}.{w & 0x7FFF:015b}\n" for w in WORDS)),
    (
        "y.csv",
        "Data:\ntime unit: ns, top:u|y[15..0],\n0, 0012h,\n1, FFFEh,\n2, 0000h,\n3, 8000h,\n",
    ),
    (
        "y.lst",
        " ns     /tb/y\n  delta      /tb/e\n"
        + "".join(
            f"{n}0 +0 0000 0000\n{n}0 +1 16'h{w & 0xFFFF:04x} 1\n" for n, w in enumerate(WORDS)
        ),
    ),
    ("y.lst", "".join(f"@{n}0 +0\n/tb/y {w}\n/tb/e 3\n" for n, w in enumerate(WORDS))),
    ("y.hex", record(0, 4, b"\x20\0") + record(9, 0, BYTES[5:]) + record(4, 0, BYTES[:5]) + END),
    ("y.hex", "".join(record(n, 0, struct.pack(">h", w)) for n, w in enumerate(WORDS)) + END),
    ("y.coe", "radix=10;\n; coefdata=1,2,3;\ncoefdata=18,-2,0,-32768;\n"),
    ("y.h", "short y[4] __attribute__((aligned(4))) = {(q15_t)18, (int8_t)0xFE, (T)(0), -32768};"),
    (
        "y.txt",
        "# name: e\n# type: scalar\n1\n# name: y\n# type: int16 matrix\n# ndims: 2\n 4 1\n"
        + "".join(f" {w}\n" for w in WORDS),
    ),
    (
        "y.csv",
        "name,type,start_time,y\n"
        + "".join(f'"SPI","enable",0.1,\n"SPI","result",0.2,{w}\n' for w in WORDS),
    ),
]


@pytest.mark.parametrize(("name", "content"), SAVED_WORDS)
def test_what_a_tool_saved_gives_the_words(write, name, content):
    assert words(write(name, content)) == WORDS
    assert port(name, wire("y"), raw=True) == WORDS


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("y.mem", f"{MEMORY}0: 0001\n2: 0002\n", [1, "x", 2]),
        ("y.txt", "0x10:\t1\t2\n0x14:\t3\n0x18:\t4\n", [1, 2, 3, "x", 4]),
        ("y.hex", record(0, 0, b"\1\0") + record(4, 0, b"\2\0") + END, [1, "x", 2]),
        ("y.txt", "$1 = {{re = 1, im = 2} <repeats 2 times>}", None),
    ],
)
def test_a_skipped_address_is_an_unknown_word(write, name, content, expected):
    signal = wire("y", complex=expected is None)
    assert words(write(name, content), signal) == (expected or [1, 2, 1, 2])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.txt", "0000000 0000 0000\n*\n0000010 0001\n0000012\n", "line 2: \\* stands for"),
        ("x.hex", record(0, 0, b"\1\0")[:-4] + "00\n", "line 1: the record's checksum is wrong"),
        ("x.hex", record(0, 0, b"\1\0"), "no end record"),
        ("x.hex", "00\nfe\n", "if they are bytes, give --dtype"),
        ("x.txt", "0000.00000001\n", "8 bits after the point, but x is Q1.15"),
        ("x.dat", "1651 9 8000 1 10 2\n1\n-1\n", "its header says 16 words, but it has 2"),
        ("x.txt", "# name: x\n# type: matrix\n# rows: 3\n# columns: 1\n 1\n", "x is 3 by 1, but"),
        ("x.txt", "# name: x\n# type: range\n# base, limit\n1 5 1\n", "save it with -v7"),
        ("x.lst", " ns /x\n delta\n0 +0 1\n5 +0\n", "line 4: .* is not a time, a delta and 1"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(write, name, content, message):
    with pytest.raises(InputError, match=message):
        port(write(name, content), raw=True)


def test_a_file_may_show_whether_it_holds_values_or_words(write):
    assert port(write("x.coe", "radix=10;\ncoefdata=1.0,-0.25,0;\n")) == [1, -0.25, 0]
    assert port(write("x.dat", "1651 9 8000 1 2 0\n0x0001\n0xFFFE\n")) == [1, -2]
    assert port(write("x.txt", "0000.0000000110\n1111.1111111110\n"), wire(format="Q4.10")) == [
        6,
        -2,
    ]
    assert port(write("x.txt", "0.10000000\n0.11000000\n"), radix="hex") == [0.1, 0.11]
    with pytest.raises(InputError, match="give --radix bin or --radix dec"):
        port(write("x.txt", "".join(f"0.{n:015b}\n" for n in range(5))))
    assert port("x.txt", radix="bin") == [0, 1, 2, 3, 4]


def test_a_list_of_uneven_changes_is_not_taken_for_cycles_in_silence(write, said):
    dump(write("y.lst", " ns /tb/y\n delta\n0 +0 1\n10 +0 2\n30 +0 3\n")).report()
    assert "list the clock too" in said.text


def wav(samples, bits=16, valid=None, size=None, after=b""):
    frame = -(-bits // 8)
    head = struct.pack("<HHIIHH", 0xFFFE if valid else 1, 1, 8000, 8000 * frame, frame, bits)
    if valid:
        head += struct.pack("<HHII", 22, valid, 4, 1) + bytes.fromhex("00001000800000aa00389b71")
    data = b"".join(n.to_bytes(frame, "little", signed=True) for n in samples)
    chunks = b"fmt " + struct.pack("<I", len(head)) + head
    chunks += b"data" + struct.pack("<I", len(data) if size is None else size) + data + after
    return b"RIFF" + struct.pack("<I", len(chunks) + 4) + b"WAVE" + chunks


@pytest.mark.parametrize(
    "content",
    [
        wav([16, -32], bits=12),
        wav([16, -32], valid=12),
        wav([256, -512], bits=32, valid=24),
        wav([1, -2], size=0),
        wav([1, -2], size=0xFFFFFFFF),
        wav([1, -2], after=b"LIST\4\0\0\0INFO"),
    ],
)
def test_wav_words_are_the_valid_bits_of_all_samples(write, said, content):
    assert port(write("x.wav", content), raw=True) == [1, -2]
    assert "WARNING" not in said.text


def test_a_wav_header_that_is_wrong_draws_a_warning(write, said):
    assert port(write("x.wav", wav([1, -2, 3], size=2)), raw=True) == [1]
    assert port(write("x.wav", wav([17], valid=12)), raw=True) == [17]
    assert "4 bytes follow the 2 that its size field gives" in said.text
    assert "says 12 valid bits, but all 16 are used" in said.text


def test_sigmf_may_name_its_dataset_and_have_headers_among_the_samples(write, said):
    def recording(name):
        stated = {"core:datatype": "ci8", "core:dataset": name, "core:trailing_bytes": 1}
        captures = [
            {"core:sample_start": n, "core:header_bytes": 3 - n, "core:global_index": 9 * n}
            for n in (0, 1)
        ]
        return write("x.sigmf-meta", json.dumps({"global": stated, "captures": captures}))

    write("x.sigmf-data", bytes(10))
    write("other.bin", b"HHH\1\2HH\3\4T")
    assert port(recording("other.bin"), IQ, raw=True) == [[1, 2], [3, 4]]
    assert "samples are missing between its captures" in said.text
    for name in (recording("../other.bin"), "x.sigmf-data"):
        with pytest.raises(InputError, match="core:dataset is"):
            port(name, IQ)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(flags, *parts):
    return element(14, element(6, struct.pack("<II", flags, 0)) + b"".join(parts))


def test_a_mat_file_keeps_complex_int32_beside_an_object(write):
    shape = element(5, struct.pack("<2i", 2, 1))
    parts = [element(5, struct.pack("<2i", *pair)) for pair in ((0x12345679, 5), (7, -(2**31) + 1))]
    array = matrix(12 | 0x800, shape, element(1, b"x"), *parts)
    fi = matrix(17, element(1, b"w"), element(1, b"MCOS"), element(1, b"embedded.fi"))
    write("a.mat", b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + fi + array)
    wide = wire("d", "Q1.31", complex=True)
    assert port("a.mat", wide, raw=True) == [[0x12345679, 7], [5, -(2**31) + 1]]
    with pytest.raises(InputError, match=r"w is not .* storedInteger"):
        port("a.mat:w")


def test_mat_7_3_is_read_with_the_extra(write, monkeypatch):
    table = np.arange(6).reshape(3, 2) / 8
    saved = {"x": table, "z": table[:, 0] + 0.5j, "run": {"d": np.int16([3, -4])}, "note": "hi"}
    hdf5storage.savemat("a.mat", saved, format="7.3", store_python_metadata=False)
    assert port("a.mat", wire(shape=(2,))) == table.tolist()
    assert port("a.mat:z", IQ) == [0.5j, 0.25 + 0.5j, 0.5 + 0.5j]
    assert port("a.mat", wire("d"), raw=True) == [3, -4]
    with pytest.raises(InputError, match="note is not a full array"):
        port("a.mat:note", X)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"hdf5 extra\), or save it with -v7"):
        port("a.mat")


XXD = "00000000: 4142 b8f2 e015 4d00 ffff 0000 0080 ff7f  AB....M.........\n"
XXD_E = "00000000: 4241 f2b8 15e0 004d ffff 0000 8000 7fff  AB....M.........\n"
XXD_WORDS = [0x4241, -3400, 5600, 77, -1, 0, -32768, 32767]
BYTES = {"dtype": "ri16_le"}
CHANNELS = "".join(f",Channel {n}" for n in range(6))


@pytest.mark.parametrize(
    ("source", "text", "options", "expected"),
    [
        ("a.csv", "DAC\n1500\n1600\n", {}, [1500, 1600]),
        ("a.txt", "ADC\n15\n-16\n", {}, [15, -16]),
        ("a.txt", "ADC\n150\n160\n", {"radix": "dec"}, [150, 160]),
        ("a.csv", "dac\n1500\n", {"radix": "hex"}, [0xDAC, 0x1500]),
        ("a.csv:2", "A0,A1\n5,-6\n7,8\n", {}, [-6, 8]),
        ("a.txt", "0x10 <y>:\t-80\t4\n0x12 <y+2>:\t184\t-14\n", BYTES, [1200, -3400]),
        ("a.txt", "0x10 <y>:\t-80\t4\n0x14 <y+4>:\t100\t-14\n", BYTES, [-80, 4, 100, -14]),
        ("a.txt", XXD, BYTES, XXD_WORDS),
        ("a.txt", XXD_E, BYTES, XXD_WORDS),
        ("a.txt", "0000000 000000 000026 001236 167706\n0000010\n", {}, [0, 22, 670, -4154]),
        ("a.log", "clk=0 y=5\nclk=1 y=5\nclk=0 y=-6\nclk=1 y=-6\n", {}, [5, -6]),
        ("a.log", "clk=1 y=5\nclk=1 y=5\n", {}, [5, 5]),
        ("a.log", "boot\n[12:00:00.1] y: 0\n[12:00:01.1] y: -22\n", {}, [0, -22]),
        ("a.log", "y(0) = 4\ny(1) = -22\n", {}, [4, -22]),
        ("a.csv", "clk,y\n" + "0,9\n" * 300 + "0,5\n1,5\n0,-6\n1,-6\n", {}, [5, -6]),
        ("a.csv", "y,ovalid\n5,1\n9,0\n-6,1\n", {}, [5, -6]),
        ("a.csv", "y,dV\n5,1\n9,0\n", {}, [5, 9]),
        ("a.csv:2-5", f"Time{CHANNELS}\n0.5,1,0,1,0,1,1\n1.5,0,1,0,0,0,1\n", {}, [5, 2]),
        ("a.vhd", 'constant y : t(2 downto 0) := (x"0003", x"FFFE", x"0001");', {}, [1, -2, 3]),
        ("a.sv", "localparam logic [15:0] y [1:0] = '{16'h3, 16'hFFFE};", {}, [-2, 3]),
        ("a.sv", "localparam logic [15:0] y [0:1] = '{16'h3, 16'hFFFE};", {}, [3, -2]),
    ],
)
def test_what_looks_like_another_kind_of_file_gives_its_own_words(
    write, source, text, options, expected
):
    write(source.partition(":")[0], text)
    assert words(source, **options) == expected


@pytest.mark.parametrize(
    ("source", "text", "expected"),
    [
        ("a.csv", ",0\n0,0.5\n1,-0.5\n", [0.5, -0.5]),
        ("a.csv:1", ",0,1\n0,0.5,0.25\n1,-0.5,0.125\n", [0.25, 0.125]),
        ("a.csv", "Source,CH1\nSecond,Value\n0.1,0.5\n0.2,-0.5\n", [0.5, -0.5]),
        ("a.mat", " 5.0000000e-01\n -2.5000000e-01\n", [0.5, -0.25]),
    ],
)
def test_an_index_or_a_time_is_not_the_value(write, source, text, expected):
    write(source.partition(":")[0], text)
    assert port(source) == expected


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("a.log", "y[0] = 1\ny[1] = 2\ny[3] = 4\n", "line 3: index 3 follows 1"),
        ("a.csv", "y,y_valid,ready\n5,1,0\n5,1,1\n", "give --ready ready"),
        ("a.txt", "DAC\n1500\n1600\n", "give --skip-lines 1"),
    ],
)
def test_what_may_be_a_misreading_draws_a_warning(write, said, name, text, warning):
    dump(write(name, text)).report()
    assert warning in said.text


def test_a_log_with_falling_indices_is_refused(write):
    with pytest.raises(InputError, match="line 2: index 1 follows 2"):
        dump(write("a.log", "y[2] = 3\ny[1] = -2\ny[0] = 1\n"))
