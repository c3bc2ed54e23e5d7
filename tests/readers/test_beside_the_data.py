"""Counts, factors, comments, units, times and repeats are never taken for data or dropped."""

import pytest

from floatref import InputError
from tests.readers.wires import IQ, port, wire, words

VALUES = [0.5, -0.25, 0.125, 0.75]
COLUMN = "".join(f"{value}\n" for value in VALUES)
TWO_COLUMNS = "".join(f"{value} 0.5\n" for value in VALUES)


def warnings(said):
    return " ".join(record.message for record in said.records if record.levelname == "WARNING")


@pytest.mark.parametrize(
    ("source", "content"),
    [
        ("x.txt", "4\n" + COLUMN),
        ("x.txt", "Samples\n4\n" + COLUMN),
        ("x.txt", "48000\n4\n" + COLUMN),
        ("x.txt", "4 1\n" + COLUMN),
        ("x.txt:1", "4 2\n" + TWO_COLUMNS),
        ("x.txt:1", "8\n" + TWO_COLUMNS),
    ],
)
def test_a_count_above_values_is_left_out_and_named(write, said, source, content):
    write("x.txt", content)
    assert port(source) == VALUES
    assert "is the count of the numbers below" in warnings(said)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("y.txt", "H\n4\n// 0.25\n0x2000\n0xF000\n0x0400\n0xFFFE\n"),
        ("y.txt", "W\n4\n0x00002000\n0xFFFFF000\n0x00000400\n0xFFFFFFFE\n"),
        ("y.hex", "4\n2000\nf000\n0400\nfffe\n"),
        ("y.txt", "4\n8192 -4096\n1024 -2\n"),
    ],
)
def test_a_count_above_words_is_left_out(write, name, content):
    assert words(write(name, content)) == [8192, -4096, 1024, -2]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("4\n7\n-3\n9\n1\n", {"raw": True}),
        ("9\n0x0010\n0x0020\n", {"raw": True}),
        ("48000\n" + COLUMN, {}),
    ],
)
def test_a_first_number_that_may_be_a_count_is_kept_with_a_warning(write, said, content, options):
    kept = port(write("x.txt", content), **options)
    assert len(kept) == content.count("\n")
    assert "--skip-lines 1" in warnings(said)
    assert port("x.txt", skip_lines=1, **options) == kept[1:]


@pytest.mark.parametrize("content", ["0\n0.5\n0.25\n", "1\n0.5\n", "1\n0.125\n0.125\n0.125\n"])
def test_a_first_sample_without_a_point_is_a_sample(write, said, content):
    assert port(write("x.txt", content)) == list(map(float, content.split()))
    assert not warnings(said)


@pytest.mark.parametrize("factor", ["1.0e-03 *", "1.0e+04*", "x 1e-3", "Common scale factor is 10"])
def test_a_common_factor_is_refused(write, factor):
    write("x.txt", f"x =\n\n   {factor}\n\n{TWO_COLUMNS}")
    with pytest.raises(InputError, match=r"line 3: .* is a factor for the numbers below"):
        port("x.txt:1")


@pytest.mark.parametrize(
    "setting", ["Scale factor: 0.25", "# scale = 0.25", "Multiplier 0.25 V/LSB"]
)
def test_a_factor_among_the_settings_is_named(write, said, setting):
    assert port(write("x.txt", f"{setting}\nx\n{COLUMN}")) == VALUES
    assert "line 1: the factor in" in warnings(said)
    assert "give --gain 0.25" in warnings(said)


@pytest.mark.parametrize("comment", ["; Channels 2", ";2", " ; 8000 2", "! 50 2", "* rate 2"])
def test_a_comment_is_no_row_however_many_cells_it_has(write, comment):
    write("x.dat", f"{comment}\n{comment}\n{TWO_COLUMNS}{comment}\n")
    assert port("x.dat:1") == VALUES


def test_a_semicolon_that_parts_cells_starts_no_comment(write):
    with pytest.raises(InputError, match="line 3: a cell is empty"):
        port(write("x.csv", "x;d\n0,5;1\n;1\n0,25;1\n"))


@pytest.mark.parametrize(
    ("title", "column"), [("1000 Hz", 1), ("Channels 2", 2), ("Channels 2", 1)]
)
def test_a_title_of_the_tables_width_is_refused_with_a_way_out(write, title, column):
    write("x.txt", f"{title}\n" + "".join(f"{v} {v}\n" for v in VALUES))
    with pytest.raises(InputError, match=r"line 1: .* give --skip-lines 1"):
        port(f"x.txt:{column}")
    assert port(f"x.txt:{column}", skip_lines=1) == VALUES


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        (b"t,x\nms,mV\n", "mV"),
        (b"t,x\n(us),(uV)\n", "uV"),
        ("t,x\nµs,µV\n".encode("cp1252"), "uV"),
        ("t,x [µA]\n".encode(), "µA"),
        (b"t,x (dBm)\n", "dBm"),
        (b"d,x\nV,kV\n", "kV"),
        (b"Vertical Units,mV\nt,x\n", "mV"),
    ],
)
def test_a_scaled_unit_is_named(write, said, top, unit):
    rows = "".join(f"{n},{value}\n" for n, value in enumerate(VALUES))
    assert port(write("x.csv", top + rows.encode())) == VALUES
    assert f"column x{' ' * (b'x ' in top)}" in warnings(said)
    assert f"has the unit {unit}," in warnings(said)


def test_a_unit_beside_each_number_is_named_and_another_columns_is_not(write, said):
    assert port(write("a.csv", "t,d,x\nms,mV,V\n0,1,0.5\n1,2,0.25\n")) == [0.5, 0.25]
    assert not warnings(said)
    port(write("x.txt", "0.5 V\n0.25 mV\n") + ":1")
    assert "has the unit mV" in warnings(said)


@pytest.mark.parametrize(
    "content",
    ["x [mV]\n0.5\n", "# x (mV)\n0.5\n", "x (x1e-3)\n0.5\n", "x=0.5 mV\n", "x (10^3 V),t\n0.5,0\n"],
)
def test_a_unit_that_a_space_sets_apart_is_named(write, said, content):
    assert port(write("x.txt", content)) == [0.5]
    assert "has the unit" in warnings(said)


TIMES = {
    "named": ("time,x\n", "{t}e-6,0.5\n"),
    "by its unit": ("when,x\nms,V\n", "{t},0.5\n"),
    "nameless": ("", "{t} 0.5\n"),
    "an index": ("n,x\n", "{t},0.5\n"),
    "with units": ("Time,x\n", "{t} ns,0.5\n"),
    "of a clock": ("Timestamp,x\n", "2020-01-01 12:00:{t:02},0.5\n"),
    "in a log": ("", "t={t} x=0.5\n"),
}


@pytest.mark.parametrize(("top", "row"), TIMES.values(), ids=TIMES)
def test_a_gap_in_time_is_named_with_its_line(write, said, top, row):
    def read(times):
        write("x.txt", top + "".join(row.format(t=t) for t in times))
        return port("x.txt:2" if row.startswith("{t} 0") else "x.txt")

    assert read(range(10)) == [0.5] * 10
    assert not warnings(said)
    read([*range(7), 8, 9, 10])
    assert f"line {top.count(chr(10)) + 8}: " in warnings(said)
    assert "is uneven" in warnings(said)


def test_rounded_times_and_idle_cycles_are_no_gaps(write, said):
    port(write("x.csv", "t,x\n" + "".join(f"{n / 44100:.6f},0.5\n" for n in range(99))))
    port(write("x.csv", "t,x,valid\n0,0.5,1\n1,0.5,0\n5,0.5,1\n6,0.5,1\n"))
    assert not warnings(said)


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("x.csv:D", "CMD, D, TLAST\nDATA, 1, 0\nDATA:3, 2, 0\n", 3),
        ("x.csv", "x,repeat\n5,1\n6,4\n", 3),
        ("x.txt:1", "5 x1\n6 x4\n", 2),
        ("x.sv", "logic [15:0] x [4] = '{16'h1,\n {3{16'h2}}};\n", 2),
        ("x.log", "x=1\nx=2\nlast message repeated 2 times\nx=3\n", 3),
    ],
)
def test_a_repeat_count_is_refused(write, name, content, line):
    write(name.partition(":")[0], content)
    with pytest.raises(InputError, match=f"line {line}: .*repeat"):
        port(name, raw=True)


def test_a_stall_is_no_sample_and_a_doubtful_count_is_named(write, said):
    with pytest.raises(InputError, match='line 3: "STALL" in column CMD'):
        port(write("x.csv", "CMD,D\nDATA,1\nSTALL,100\nDATA,2\n") + ":D", raw=True)
    port(write("x.csv", "x,count\n0.5,1\n0.25,2\n"))
    assert not warnings(said)
    port(write("x.csv", "x,count\n0.5,3\n0.25,1\n"))
    assert "column count is ignored" in warnings(said)


def test_rows_that_are_not_repeated_and_times_between_words_are_read(write):
    assert port(write("x.csv", "CMD, D\nDATA, 1\nDATA:1, 2\n") + ":D", raw=True) == [1, 2]
    assert words(write("y.txt", "T 404 ns\n1 2 \nT 408 ns\nTLAST\n3 4 \n")) == [1, 2, 3, 4]


@pytest.mark.parametrize("choice", ["", ":CH1"])
def test_settings_beside_the_samples_point_to_the_column(write, choice):
    write("x.csv", "Length,3,,0.0,0.5,\nSource,CH1,,0.1,0.25,\n,,,0.2,-0.5,\n,,,0.3,0,\n")
    with pytest.raises(InputError, match=r"choose, as in x=x\.csv:5$"):
        port(f"x.csv{choice}")
    assert port("x.csv:5") == [0.5, 0.25, -0.5, 0]


@pytest.mark.parametrize("header", ["logic,logic,logic,logic\n", "sck,miso,mosi,cs\n", ""])
def test_bit_columns_without_indices_are_one_word_in_the_order_given(write, header):
    write("y.csv", header + "1,0,1,0\n0,1,1,1\n")
    nibble = wire("y", "Q4.0", role="output")
    assert words("y.csv:1-4", nibble) == [5, -2]
    assert port("y.csv:1-4", nibble) == [5, -2]
    assert words("y.csv:4-1", nibble) == [-6, 7]
    assert words("y.csv:1-4", wire("y", "Q4.0", (4,), role="output"))[:4] == [1, 0, 1, 0]


def test_a_table_of_bits_asks_for_its_columns(write):
    with pytest.raises(InputError, match=r"one bit; choose, as in y=y\.csv:1-4"):
        words(write("y.csv", "logic,logic,logic,logic\n1,0,1,0\n"))
    with pytest.raises(InputError, match=r"x\.txt:2$"):
        port(write("x.txt", "".join(f"{n} 0.5\n" for n in range(9))), IQ)
