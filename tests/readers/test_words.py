import pytest
from hypothesis import given
from hypothesis import strategies as st

from bittrue.readers import ReadOptions, _text, read_input
from floatref import InputError
from tests.readers.wires import IQ, X, dump, port, wire, words

WORDS = [18, -2, 0, -32768]

SAME_WORDS = [
    ("y.hex", "0012\nfffe\n0000\n8000\n"),
    ("y.hex", "12\r\nFFFE\r\n0\r\n80_00"),
    ("y.hex", "// 0x00000000\n0012 fffe /* two */\n@2\n0000 // zero\n8000\n"),
    ("y.hex", "@2 0000 8000\n@0 0012 fffe\n"),
    ("y.hex", "0x12\n0xfffe\n0\n0x8000\n"),
    ("y.txt", "0012\nfffe\n0000\n8000\n"),
    ("y.txt", "00000012\nfffffffe\n00000000\nffff8000\n"),
    ("y.txt", "12\nfffffffffffffffe\n0\nffffffffffff8000\n"),
    ("y.txt", "0x12\n-0x2\n0x0\n-0x8000\n"),
    ("y.txt", "    18\n    -2\n     0\n-32768\n"),
    ("y.txt", "18\n65534\n0\n32768\n"),
    ("y.txt", "18\n4294967294\n0\n4294934528\n"),
    ("y.txt", "18, -2, 0,\n-32768\n"),
    ("y.txt", "Simulation output\n18\n-2\n0\n-32768\n"),
    ("y.txt", "   1.8000000e+01  -2.0000000e+00\n   0.0000000e+00  -3.2768000e+04\n"),
    ("y.txt", "".join(f"{word & 0xFFFF:016b}\n" for word in WORDS)),
    ("y.txt", "".join(f"{word & 0xFFFF:#b}\n" for word in WORDS)),
    ("y.txt", "16'h0012\n16'shfffe\n16'b0\n-16'sd32768\n"),
    ("y.txt", 'x"0012"\n16x"FFFE"\nb"0"\n16#8000#\n'),
    ("y.txt", "0: 18\n1: -2\n2: 0\n3: -32768\n"),
    ("y.txt", "18\n-2\n0\n-32768\n".encode("utf-16")),
    ("y.txt", "0x404040 <y>:\t0x0012\t0xfffe\t0x0000\n0x404046 <y+6>:\t0x8000\n"),
    ("y.txt", "0x404040 <y>:\t18\t-2\t0\n0x404046 <y+6>:\t-32768\n"),
    ("y.txt", "(gdb) print y\n$1 = {18, -2,\n  0, -32768}\n"),
    ("y.txt", "$1 = {{0x12, 0xfffe}, {0x0, 0x8000}}\n"),
    ("y.mem", "// format=mti addressradix=h dataradix=d\n  0: 18 -2\n  2: 0 -32768\n"),
    ("y.log", "# run\n# t=0 y=18\n# t=1 y=-2\n# t=2, y = 0, e=1\n# t=3 y[3]=-32768\n# done\n"),
    ("y.csv", "step,e,y\n0,x,18\n1,x,-2\n2,1,0\n3,1,-32768\n"),
    ("y.csv", "step,y\n,-\n0,18\n1,-2\n2,0\n3,-32768\n"),
    ("y.csv", "n;y\n0;0012\n1;fffe\n2;0000\n3;8000\n"),
    (
        "ila.csv",
        "Sample in Buffer,TRIGGER,top/dut/y[15:0]\nRadix - UNSIGNED,UNSIGNED,HEX\n"
        "0,1,12\n1,0,fffe\n2,0,0\n3,0,8000\n",
    ),
    (
        "y.coe",
        "; c\nMEMORY_INITIALIZATION_RADIX = 16;\n"
        "memory_initialization_vector =\n12 fffe,\n0, 8000;\n",
    ),
    ("y.coe", "radix=10; coefdata=18,-2,0,-32768; the end\n"),
    (
        "y.mif",
        "% a\ntitle % WIDTH=16; DEPTH=4;\nADDRESS_RADIX=UNS; DATA_RADIX=UNS;\nCONTENT\nBEGIN\n"
        "[0..3] : 0; -- cleared\n0 : 18 65534;\n3 :\n32768;\nEND;\n",
    ),
    ("y.mif", "".join(f"{word & 0xFFFF:016b}\n" for word in WORDS)),
    ("y.dat", "1651 1 8000 0 4\n0x0012\n0xFFFE\n0x0000\n0x8000\n"),
    ("y.dat", "1651 9 8000 0 4 1\n0x0012\n0xFFFE\n0x0000\n0x8000\n"),
    (
        "y.h",
        "// y[2] = {1, 2};\nint x[] = {1};\nconst short y[2][2] =\n{{022, -2L}, {0, -0x8000,}};",
    ),
    ("y.sv", "logic [15:0] y [0:3] = '{16'd18, 16'hfffe, 0, 16'h8000};"),
    ("y.sv", "localparam logic [4*16-1:0] Y = {16'h8000, 16'h0, 16'hfffe, 16'h12};"),
    ("y.vhd", 'constant Y : rom(0 to 3) := (x"0012", -- one\n "1111111111111110", 0, 16#8000#);'),
]


@pytest.mark.parametrize(("name", "content"), SAME_WORDS)
def test_every_way_of_dumping_gives_the_same_words(write, name, content):
    assert words(write(name, content)) == WORDS


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("y.hex", "xxxx\n00X1\n0x12\nzzzz\n0b11\n", ["x", "x", "x", "x", 0xB11]),
        ("y.hex", "0000\n0x00\n", [0, "x"]),
        ("y.hex", "0x0000\n0x0000\n", [0, 0]),
        ("y.log", "y=1,e=2\ny=x,e=4\n", [1, "x"]),
        ("y.hex", "0b11\n0b01\n", [0xB11, 0xB01]),
        ("y.txt", "    x\n    X\n   -3\n    z\nnan\n", ["x", "x", -3, "x", "x"]),
        ("y.txt", "UUUU\n----\n00ff\n", ["x", "x", 255]),
        ("y.bin", "0000000000000U01\n0000000000000101\n", ["x", 5]),
        ("y.hex", "@1 0001\n@3 0002\n", ["x", 1, "x", 2]),
        ("y.hex", "10000\n0001\n7fff8000\n", ["big", 1, "big"]),
        ("y.hex", "ffff0001\nffff8001\n", ["big", -32767]),
        ("y.hex", "ffffffff\n0000ffff\n", [-1, "big"]),
        ("y.hex", f"{'f' * 40}\n1\n", ["big", 1]),
        ("y.txt", "-1\n32768\n-32769\n65536\n", [-1, "big", "big", "big"]),
        ("y.txt", f"-1\n{2**64 - 1}\n", [-1, "big"]),
        ("y.txt", "$2 = {1, 0 <repeats 3 times>, -1}", [1, 0, 0, 0, -1]),
        ("y.txt", "", []),
        ("y.hex", "// nothing\n@0\n", []),
        ("y.csv", "y\n", []),
        ("y.dat", "1651 2 0 0 10\n5\n", [5]),
    ],
)
def test_unknown_oversized_and_missing_words_are_kept_apart(write, name, content, expected):
    assert words(write(name, content)) == expected


def test_an_oversized_word_is_masked_and_an_unknown_one_is_zero(write):
    assert dump(write("y.hex", "1fffe\nxxff\n")).words.tolist() == [-2, 0]


def test_an_unsigned_signal_may_be_printed_signed_but_not_sign_extended(write):
    unsigned = wire("y", "UQ0.16")
    assert words(write("y.txt", "-1\n5\n"), unsigned) == [65535, 5]
    assert words(write("y.txt", "-1\n65535\n"), unsigned) == ["big", 65535]
    assert words(write("y.hex", "ffffffff\n"), unsigned) == ["big"]


@given(
    st.data(), st.sampled_from([2, 3, 8, 18, 31, 32, 61, 62, 63, 64, 65, 127, 128]), st.booleans()
)
def test_words_of_any_length_survive_any_notation(tmp_path_factory, data, bits, signed):
    signal = wire("y", f"{'Q' if signed else 'UQ'}{bits}.0")
    low, high = signal.format.low, signal.format.high
    expected = [low, high, *data.draw(st.lists(st.integers(low, high), max_size=5))]
    folder, container = tmp_path_factory.mktemp("words"), -(-bits // 32) * 32
    for name, texts in {
        "signed.txt": expected,
        "unsigned.txt": [word % 2**bits for word in expected],
        "masked.hex": [f"{word % 2**bits:x}" for word in expected],
        "extended.hex": [f"{word % 2**container:x}" for word in expected],
        "digits.bin": [f"{word % 2**bits:0{bits}b}" for word in expected],
    }.items():
        (folder / name).write_text("".join(f"{text}\n" for text in texts))
        assert words(folder / name, signal, radix="dec" if ".txt" in name else None) == expected


def other_radixes(found):
    others = (other.dump for other in found.other_readings() if other.kind == "radix")
    return {other.radix: other.words.tolist() for other in others}


def test_a_dump_that_hides_its_radix_offers_the_other_readings(write):
    found = dump(write("y.txt", "12\n100\n"))
    assert (found.radix, found.words.tolist()) == ("dec", [12, 100])
    assert other_radixes(found) == {"hex": [0x12, 0x100]}
    assert words("y.txt", radix="hex") == [0x12, 0x100]
    padded = dump(write("y.txt", "0012\n0100\n"))
    assert (padded.radix, list(other_radixes(padded))) == ("hex", ["dec"])
    for name, content in [("y.txt", "12\n-1\n"), ("y.txt", "1\n2\n"), ("y.hex", "12\n")]:
        assert not other_radixes(dump(write(name, content)))


def test_a_late_letter_makes_the_whole_dump_hexadecimal(write):
    assert words(write("y.txt", "10\n" * 30_000 + "1f\n")) == [16] * 30_000 + [31]


def test_a_late_wide_number_costs_no_word_its_last_bit(write, monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 1)
    for expected in ([1, 2**64 - 1, 2**63 - 1], [-1, 2**64 - 1, 3], [2**64 - 1, -1, 2**70 + 1]):
        content = "".join(f"{word}\n" for word in expected)
        assert words(write("y.txt", content), wire("y", "Q80.0")) == expected


def test_each_word_knows_its_line(write):
    found = dump(write("y.hex", "// top\n1 2\n\n@3\n4\n"))
    assert [found.where(i) for i in range(5)] == [
        "y.hex line 2",
        "y.hex line 2",
        "y.hex, which skips address 0x2",
        "y.hex line 5",
        "the end of y.hex",
    ]
    assert dump(write("y.csv", "n,y\n0,1\n1,2\n")).where(1) == "y.csv line 3"


@pytest.mark.parametrize("name", ["d", "e", "x"])
def test_a_header_that_looks_like_a_digit_is_a_header(write, name):
    assert words(write("a.csv", f"{name}\n1\n2\n"), wire(name)) == [1, 2]
    assert words(write("a.csv", "x,d,e\n1,1,1\n2,2,2\n"), wire(name)) == [1, 2]
    assert len(words(write("a.hex", f"{name}\n1\n2\n"), wire(name))) == 3


def test_complex_words_come_real_part_first(write):
    for content in (
        "1 -2\n3 4\n",
        "Q,I\n-2,1\n4,3\n",
        "1-2j\n3+4j\n",
        "x_im=-2 x_re=1\nx_im=4 x_re=3\n",
    ):
        assert words(write("x.txt", content), IQ) == [1, -2, 3, 4]
        assert port("x.txt", IQ, raw=True) == [[1, -2], [3, 4]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("y.hex", "oops\n0001\n", 'line 1: "oops" is not a hexadecimal word'),
        ("y.hex", "0001\n-5\n", "line 2: .* --radix dec would read it"),
        ("y.hex", "@0 1\n@0 2\n", "line 2: address 0x0 already has a word"),
        ("y.hex", "@80000000\n1\n", "line 2: addresses count words from 0"),
        ("y.txt", "1\n0.25\n", 'line 2: "0.25" is not a decimal word; dump the integer words'),
        ("y.txt", "-1\n1.23457e+06\n", "line 2: .* is not a decimal word"),
        ("y.txt", "1,,2\n", "line 1: a cell is empty"),
        ("y.txt", "1\n2\n$fatal called\n", r'line 3: "\$fatal" is not'),
        ("y.txt", "4'hff\n1\n", "line 1: .* is not"),
        ("y.txt", "".join(f"{n} -7\n" for n in range(9)), r"column 1 rises evenly.*y\.txt:2"),
        ("y.txt", "$1 = {1, 2...}", "line 1: gdb has cut the array"),
        ("y.csv", "a,b\n1,2\n", "no column is named y"),
        ("y.coe", "1,2;", "starts with memory_initialization_radix"),
        ("y.coe", "radix=16;\ncoefdata=1,\n; note\n2;", "line 4: words follow the semicolon"),
        ("y.mif", "WIDTH=16;\nCONTENT BEGIN END;", "states its DEPTH and WIDTH"),
        ("y.mif", "WIDTH=16; DEPTH=1;\nCONTENT BEGIN\n1:0;", "line 3: .* is outside DEPTH = 1"),
        ("y.mif", "WIDTH=16; DEPTH=2;\nCONTENT BEGIN\n0:0\n1:0;", "is not ADDRESS : WORD"),
        ("y.h", "int y[3] = {1, 2};", "y is declared with 3 items, but has 2"),
        ("y.h", "int y[] = {1, 2", "the array y never ends"),
        ("y.h", "int y[] = {1 << 2};", '"1 << 2" is not a decimal word'),
        ("y.h", "int a[] = {1}, b[] = {2};", "no array is named y"),
        ("y.vcd", "1\n2\n", "it is not a VCD file"),
    ],
)
def test_a_doubtful_dump_is_refused_with_its_line(write, name, content, message):
    with pytest.raises(InputError, match=message):
        dump(write(name, content))


def test_a_hex_file_is_words_without_being_told(write):
    found = read_input(write("x.hex", "0001 ffff\n0002 8000\n"), IQ, ReadOptions())
    assert (found.raw, found.array.tolist()) == (True, [[1, -1], [2, -32768]])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.txt", "1\n40000\n", r"line 2: 40000 is not a word of x, which is Q1.15 \(16 bits\)"),
        ("x.hex", "0001\n1ffff\n", "line 2: 0x1ffff is not a word of x"),
        ("x.hex", "001\nfff\n", "at most 12 bits, so none could be negative"),
        ("x.mif", "WIDTH=14; DEPTH=1; CONTENT BEGIN 0:3FFF; END;", "at most 14 bits"),
        ("x.hex", "0001\nxxxx\n", "line 2: the word is unknown"),
        ("x.hex", "@1 0001\n", "skips address 0x0: the word is unknown"),
        ("x.txt", "0012\n0100\n", "either radix; give --radix hex or --radix dec"),
        ("x.txt", "1\n0.5\n", "line 2: .* values are read without --raw"),
        ("x.txt", "1 2\n3\n4 5\n", "line 2: .* has 1 cell"),
        ("x.dat", "1651 2 0 0 10\n5\n", "its header says 16 words, but it has 1"),
        ("x.mif", "WIDTH=16; DEPTH=2; CONTENT BEGIN 0:1; END;", "says 2 words, but it has 1"),
        ("x.coe", "radix=10;\ncoefdata=1,2", "no closing semicolon"),
    ],
)
def test_an_input_takes_only_whole_known_words_that_fit(write, name, content, message):
    with pytest.raises(InputError, match=message):
        port(write(name, content), X, raw=True)


def test_a_c_array_may_hold_values(write):
    assert port(write("x.h", "const float x[] = {0.5f, -.25F, 1e-02};")) == [0.5, -0.25, 0.01]
    assert port(write("x.dat", "1651 4 0 0 2\n0.5\n-0.25\n")) == [0.5, -0.25]


WAVEFORM = """$timescale 1ns $end $scope module tb $end
$var reg 1 ! clk $end $var wire 1 v out_valid $end $var wire 1 r out_ready $end
$var wire 32 # out_x [31:0] $end
$scope module dut $end $var reg 16 $ e [15:0] $end $upscope $end $upscope $end
$enddefinitions $end
#0 $dumpvars 0! 0v 1r bx # bx $ $end
#5 1! 1v b100000000000000001 # b1 $
#10 0!
#15 b11 # 1! 0r b1111111111111111 $
#20 0! $comment 1! $end
#25 1! 1r
#30 0!
#35 1! 0v
"""


def test_a_waveform_is_sampled_before_each_edge_at_which_a_word_is_taken(write):
    write("tb.vcd", WAVEFORM)
    assert words("tb.vcd", wire(complex=True, role="output")) == [1, 2, 3, 0]
    assert words("tb.vcd", wire("e")) == words("tb.vcd:tb.dut.e") == ["x", 1, -1, -1]
    with pytest.raises(InputError, match="no clock named clk"):
        dump(write("tb.vcd", WAVEFORM.replace("clk", "tick")), wire("e"))
