"""A capture has cycles, and a bus has fields, whatever kind of file holds them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bittrue
from bittrue.readers import _text
from floatref import InputError
from tests.readers.wires import IQ, X, dump, port, wire, words

WORDS = [18, -2, -2, -32768]
#: Data, valid and ready in each cycle. The four transfers have `WORDS`.
CYCLES = [(7, 0, 1), (18, 1, 0), (18, 1, 1), (-2, 1, 1), (9, 0, 0), (-2, 1, 1), (-32768, 1, 1)]


def waveform(names, rows, clock="clk", bits=16):
    codes = "abcdefgh"
    lines = [f"$scope module tb $end $var wire 1 ! {clock} $end"]
    lines += [f"$var wire {1 if n else bits} {codes[n]} {k} $end" for n, k in enumerate(names)]
    lines.append("$upscope $end $enddefinitions $end")
    for time, (data, *flags) in enumerate(rows):
        digits = data if isinstance(data, str) else f"{data % 2**bits:b}"
        changes = " ".join(f"{flag}{code}" for flag, code in zip(flags, codes[1:], strict=False))
        lines.append(f"#{10 * time} 0! b{digits} a {changes}\n#{10 * time + 5} 1!")
    return "\n".join(lines) + "\n"


def analyser(names, rows, bits=16):
    lines = [
        f"Sample in Buffer,Sample in Window,TRIGGER,u/{names[0]}[{bits - 1}:0]"
        + "".join(f",u/{name}" for name in names[1:]),
        "Radix - UNSIGNED,UNSIGNED,UNSIGNED" + ",HEX" * len(names),
    ]
    for n, (data, *flags) in enumerate(rows):
        lines.append(",".join(map(str, [n, n, 0, f"{data % 2**bits:0{-(-bits // 4)}x}", *flags])))
    return "\n".join(lines) + "\n"


def oversampled(names, rows):
    lines = ["Time [s],clk," + ",".join(names)]
    for n, row in enumerate(rows):
        lines += [f"{3 * n + k},{k // 2},{','.join(map(str, row))}" for k in range(3)]
    return "\n".join(lines) + "\n"


def listed(names, rows):
    lines = ["  ns   /tb/clk" + "".join(f"{'/tb/' + name:>24}" for name in names), "   delta"]
    for n, row in enumerate(rows):
        cells = "".join(f"{cell:>24}" for cell in row)
        lines += [f"{10 * n} +0 0{cells}", f"{10 * n + 5} +0 1{cells}"]
        lines.append(f"{10 * n + 5} +1 1" + " 0" * len(row))
    return "\n".join(lines) + "\n"


def logged(names, rows):
    pairs = (zip(names, row, strict=True) for row in rows)
    return "".join(" ".join(f"{k}={cell}" for k, cell in row) + "\n" for row in pairs)


KINDS = {
    "a.vcd": waveform,
    "a.csv": analyser,
    "b.csv": oversampled,
    "a.lst": listed,
    "a.log": logged,
}


@pytest.mark.parametrize("file", KINDS)
@pytest.mark.parametrize(
    "names",
    [
        ("y", "y_valid", "y_ready"),
        ("y", "out_valid", "out_ready"),
        ("Y_TDATA", "Y_TVALID", "Y_TREADY"),
        ("m_axis_tdata", "m_axis_tvalid", "m_axis_tready"),
        ("y_o", "valid_o", "ready_i"),
        ("y", "y_ap_vld", "y_rdy"),
        ("dout", "doutValid", "doutReady"),
    ],
)
def test_idle_cycles_never_become_samples(write, file, names):
    write(file, KINDS[file](names, CYCLES))
    assert words(f"{file}:{names[0]}") == WORDS
    assert words(f"{file}:{names[0]}", ready="none") == [18, *WORDS]
    assert words(f"{file}:{names[0]}", valid="none") == [data for data, _, _ in CYCLES]


@pytest.mark.parametrize("file", KINDS)
def test_options_name_what_has_an_unusual_name(write, file):
    write(file, KINDS[file](("y", "push", "room"), CYCLES))
    assert len(words(file)) == len(CYCLES)
    assert words(file, valid="PUSH", ready="room") == WORDS
    with pytest.raises(InputError, match=r'unknown --valid "puhs" \(did you mean push'):
        words(file, valid="puhs")


@pytest.mark.parametrize("file", KINDS)
def test_a_strobe_of_the_other_side_is_not_taken_and_two_that_fit_are_asked_about(
    write, said, file
):
    write(file, KINDS[file](("y", "in_valid", "in_ready"), CYCLES))
    (found := dump(file)).report()
    assert len(found.words) == len(CYCLES)
    assert "no strobe is used; give --valid in_valid" in said.text
    with pytest.raises(InputError, match="y_valid or y_vld may go with y; give --valid NAME"):
        dump(write(file, KINDS[file](("y", "y_valid", "y_vld"), CYCLES)))


@pytest.mark.parametrize("clock", ["ap_clk", "SYS_CLK", "aclk", "clk_100m", "i_clock"])
def test_a_clock_is_found_beside_its_enable(write, clock):
    rows = [(word, 0) for word in WORDS]
    assert words(write("a.vcd", waveform(("y", "clk_en"), rows, clock))) == WORDS


def test_a_clock_may_be_named_and_two_are_asked_about(write):
    rows = [(word, 0) for word in WORDS]
    assert words(write("a.vcd", waveform(("y", "e"), rows, "tick")), clock="tb.tick") == WORDS
    with pytest.raises(InputError, match="rd_clk or wr_clk may go with y; give --clock NAME"):
        dump(write("a.vcd", waveform(("y", "wr_clk"), rows, "rd_clk")))


def test_a_clock_that_was_sampled_on_its_own_edge_is_ignored(write):
    assert words(write("a.csv", "clk,y\n1,5\n1,6\n")) == [5, 6]


@pytest.mark.parametrize("size", [1, 30])
def test_an_edge_may_fall_between_blocks(write, monkeypatch, size):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", size)
    found = dump(write("a.csv", oversampled(("y", "valid", "ready"), CYCLES)))
    assert (found.words.tolist(), found.where(0)) == (WORDS, "a.csv line 9")


def test_a_gap_is_never_closed_in_silence(write, said):
    text = waveform(("y",), [(word,) for word in WORDS])
    off = "$dumpoff x! bx a $end\n"
    with pytest.raises(InputError, match=r"after sample 2 .* \$dumpoff"):
        dump(write("a.vcd", text.replace("#20 ", f"#17 {off}#20 $dumpon ")))
    assert words(write("a.vcd", f"{text}#50 {off}")) == WORDS
    assert words(write("a.vcd", text.replace("#0 ", f"#0 {off}#1 "))) == WORDS
    dump(write("a.csv", analyser(("y",), [(1,)] * 4).replace("2,2,", "2,0,"))).report()
    assert "a.csv line 5: a new window starts here" in said.text
    dump(write("a.csv", "y,valid\n1,x\n1,1\n2,x\n3,1\n")).report()
    assert "a.csv line 4: valid is unknown" in said.text


def test_a_strobe_that_is_no_bit_is_refused(write):
    with pytest.raises(InputError, match='line 302: valid is "2", not 0 or 1'):
        dump(write("a.csv", "y,valid\n" + "1,1\n" * 300 + "1,2\n"))


@pytest.mark.parametrize("write_as", [waveform, analyser])
@pytest.mark.parametrize("bits", [12, 14, 16, 18, 33, 64, 70])
def test_a_stated_width_gives_the_sign_bit(write, write_as, bits):
    name = "a.vcd" if write_as is waveform else "a.csv"
    write(name, write_as(("x",), [(5,), (-2048,), (-1,)], bits=bits))
    assert port(name, X) == [5, -2048, -1]


@given(st.data(), st.sampled_from([8, 12, 16, 18, 32, 40]), st.booleans(), st.booleans())
def test_lanes_hold_words_with_any_padding(tmp_path_factory, data, bits, padded, extended):
    signal = wire("y", f"Q{bits}.0", complex=True, role="output")
    word = st.integers(signal.format.low, signal.format.high)
    pairs = data.draw(st.lists(st.tuples(word, word), min_size=1, max_size=4))
    lane = -(-bits // 8) * 8 if padded else bits
    mask = 2 ** (lane if extended else bits) - 1
    buses, folder = [(q & mask) << lane | i & mask for i, q in pairs], tmp_path_factory.mktemp("a")
    expected = [word for pair in pairs for word in pair]
    (folder / "a.hex").write_text("".join(f"{bus:0{lane // 2}x}\n" for bus in buses))
    (folder / "a.vcd").write_text(waveform(("y",), [(bus,) for bus in buses], bits=2 * lane))
    assert words(folder / "a.hex", signal, lanes=lane) == expected
    assert words(folder / "a.vcd", signal, lanes=lane) == expected


def test_a_bus_as_wide_as_i_and_q_is_parted_unless_it_has_one_word_at_a_time(write):
    block = wire("y", "Q2.10", (3,), complex=True)
    assert words(write("a.csv", analyser(("y",), [(0xFFFE0003,)], 32)), block) == [3, -2]
    assert words(write("a.csv", analyser(("y",), [(3,), (-2,)], 32)), block) == [3, -2]


def test_lanes_in_signed_numbers_arrays_and_two_buses(write):
    assert words(write("a.txt", f"{-2 << 16 | 18}\n5\n"), lanes=16) == [18, -2, 5, 0]
    np.save("x.npy", np.array([-2 << 16 | 18], np.int32))
    assert port("x.npy", IQ, raw=True, lanes=16) == [[18, -2]]
    write("x.csv", "x_re[31:0],x_im[31:0]\n0x00020001,0x0004fffd\n")
    assert port("x.csv", IQ, raw=True, lanes=16) == [[1, -3], [2, 4]]
    with pytest.raises(InputError, match="apply only to integer words; give --raw"):
        port(write("x.csv", "0.5\n"), lanes=16)


def test_a_slice_is_a_word_of_its_length(write):
    write("a.csv", "n,bus[27:4],up[0:7]\n0,0xa8012b,0x81\n")
    assert words("a.csv:bus[23:8]") == [-32750]
    assert words("a.csv:bus[11:4]") == [0x2B]
    assert words("a.csv:up[0:3]") == [-8]
    assert port("a.csv:bus[27:24],bus[7:4]", IQ, raw=True) == [[-6, -5]]
    assert words(write("a.hex", "fffe8000\n") + ":[31:14]", wire("y", "Q18.0")) == [-6]
    assert words(write("b.csv", "d[31:16],d[15:0]\n1,2\n") + ":d[15:0]") == [2]
    for bits in ("[28:13]", "[3:0]", "[8:23]"):
        with pytest.raises(InputError, match=r"are not a part of \[27:4\]"):
            dump(f"a.csv:bus{bits}")


def test_unknown_bits_spoil_only_their_own_field(write):
    write("a.vcd", waveform(("y",), [("x" * 16 + "0" * 13 + "101",)], bits=32))
    assert words("a.vcd:y[15:0]") == [5]
    assert words("a.vcd", wire("y", complex=True)) == [5, "x"]


def test_a_bus_may_have_a_column_for_each_bit(write):
    rows = "0,X,X,X,X\n1,1,1,1,0\n2,0,0,1,1\n"
    write("a.csv", f"time unit: ns,top|y[3],top|y[2],top|y[1],top|y[0]\n{rows}")
    assert words("a.csv") == words("a.csv:2-5") == ["x", -2, 3]
    assert words(write("a.csv", f"t,D0,D1,D2,D3\n{rows}") + ":2-5") == ["x", 7, -4]
    assert words(write("a.csv", "y[0],y[1],y[2]\n1,0,1\n"), wire("y", shape=(3,))) == [1, 0, 1]


def test_reals_in_a_waveform_are_values_or_words(write):
    def reals(*values):
        text = waveform(("y",), [(value,) for value in values]).replace("wire 16", "real 64")
        return write("a.vcd", text.replace(" b", " r"))

    assert words(reals("0.5", "-3.0517578125e-05")) == [16384, -1]
    assert words(reals("1.6e1", "-4.9e1")) == [16, -49]
    assert port(reals("0.1") + ":y") == [0.1]
    with pytest.raises(InputError, match=r"0\.1 is no value of Q1\.15"):
        dump(reals("0.1"))


def hexadecimal(numbers, digits):
    return "".join(f"{int(number):0{digits}x}\n" for number in numbers)


@pytest.mark.parametrize(
    ("kind", "typed", "name", "text"),
    [
        ("packing", "--lanes 16", "a.hex", lambda y: hexadecimal(y.view("<u4"), 8)),
        ("packing", "--dtype ri16_be", "a.hex", lambda y: hexadecimal(y.byteswap().view("u1"), 2)),
        ("packing", "y=a.hex:[19:4]", "a.hex", lambda y: hexadecimal(16 * y.astype(int) + 5, 6)),
        (
            "strobe",
            "--valid we",
            "a.vcd",
            lambda y: waveform(("y", "we"), [(int(w) * k, k) for w in y for k in (0, 1)]),
        ),
        (
            "strobe",
            "--valid none",
            "a.csv",
            lambda y: analyser(("y", "valid"), [(int(w), w % 2) for w in y]),
        ),
    ],
)
def test_check_says_which_option_would_make_a_dump_match(write, kind, typed, name, text):
    bittrue.export("nlms", "set", stimulus="identify", steps=16, params={"taps": 4})
    write(name, text(np.array(words("set/y.hex")).astype("<u2")))
    found = bittrue.check("set", {"y": name})
    assert not found.match
    assert [d.text for d in found.diagnoses if d.kind == kind and f"({typed})" in d.text]


def test_each_port_gets_a_line_that_says_what_was_read(write, said):
    port(write("a.csv", analyser(("x", "x_valid", "x_ready"), CYCLES)))
    assert said.messages == [
        "read x: a.csv, column u/x[15:0], when x_valid and x_ready, hex: "
        "4 words from -32768 to 18: 18 -2 -2 -32768"
    ]


def test_a_long_file_shows_progress(write, said, monkeypatch):
    monkeypatch.setattr(_text, "_REPORTED_BYTES", 1)
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 10_000)
    port(write("x.csv", "0.5\n" * 100_000))
    assert 5 <= sum(text.endswith("%") for text in said.messages) <= 10
