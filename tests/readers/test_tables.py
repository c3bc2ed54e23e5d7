import codecs
import os
import re

import numpy as np
import pytest

from bittrue.readers import ReadOptions, _text, read_input
from floatref import InputError
from tests.readers.wires import IQ, X, port, wire

VALUES = [0.5, -0.25, 0.0625]
TABLE = "d,x\n0.1,0.5\n0.2,-0.25\n0.3,0.0625\n"

SAME_VALUES = {
    "plain": "0.5\n-0.25\n0.0625\n",
    "no final newline": "0.5\n-0.25\n0.0625",
    "one row": "0.5,-0.25,0.0625\n",
    "one row with spaces": "  5.0e-01 -2.5e-01  6.25e-02\n",
    "Fortran": "5.0D-01\n-.25\n+625d-4\n",
    "header": TABLE,
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "end-of-file character": TABLE + "\x1a",
    "byte-order mark": codecs.BOM_UTF8 + b"x\n0.5\n-0.25\n0.0625\n",
    "utf-16": TABLE.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TABLE.encode("utf-16-be"),
    "utf-16 unmarked": TABLE.encode("utf-16-le"),
    "utf-32": TABLE.encode("utf-32"),
    "code page": f"Messung für Büro\n{TABLE}".encode("cp1252"),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "bars": TABLE.replace(",", " | "),
    "padded": TABLE.replace(",", " , "),
    "semicolons": TABLE.replace(",", ";"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": TABLE.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": TABLE.replace(",", " ").replace(".", ","),
    "decimal commas alone": "0,5\n-0,25\n0,0625\n",
    "decimal commas quoted": 'd,x\n1,"0,5"\n2,"-0,25"\n3,"0,0625"\n',
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', TABLE),
    "separator line": "sep=,\n" + TABLE,
    "trailing separators": TABLE.replace("\n", ",\n"),
    "blank rows": "\n" + TABLE.replace("\n", "\n \n,\n"),
    "title": "Capture of 3 May,\n,\n" + TABLE,
    "title alone": "Channel 1\n0.5\n-0.25\n0.0625\n",
    "title with a number": "Sampled at 1.5 MHz\n0.5\n-0.25\n0.0625\n",
    "title with a digit first": "16-QAM capture\n0.5\n-0.25\n0.0625\n",
    "settings": "Rate,1000\nGain,2.5\n" + TABLE,
    "units row": TABLE.replace("x\n", "x\nV,V\n"),
    "units": TABLE.replace("x\n", "X (V)\n"),
    "comments": "# a\n% b\n0.5 # c\n// d\n-0.25 // e\n-- f\n/* 1\n2 */ 0.0625\n",
    "commented header": "# " + TABLE,
    "time column": "Time (s),Voltage\n0,0.5\n1,-0.25\n2,0.0625\n",
    "pandas": ",x\n0,0.5\n1,-0.25\n2,0.0625\n",
    "text column": 'note,x\n"a, #b",0.5\n,-0.25\nc,0.0625\n',
    "typeset minus": "0.5\n\N{MINUS SIGN}0.25\n0.0625\N{NO-BREAK SPACE}\n",
}


@pytest.mark.parametrize("content", SAME_VALUES.values(), ids=SAME_VALUES)
def test_every_way_of_saving_a_table_gives_the_same_values(write, content):
    assert port(write("x.CSV", content)) == VALUES


@pytest.mark.parametrize(
    "content",
    [
        "0.5+0.25j\n-0.125-0.75j\n",
        "0.5+0.25i,-0.125-0.75i\n",
        "   0.5000 + 0.2500i\n  -0.1250 - 0.7500i\n",
        " (5e-01+2.5e-01j)\n (-1.25e-01+-7.5e-01j)\n",
        "0.5+j0.25\n-0.125-0.75*I\n",
        "(0.5,0.25)\n(-0.125,-0.75)\n",
        "0,5+0,25i\n-0,125-0,75i\n",
        "0.5 0.25\n-0.125 -0.75\n",
        "0,5;0,25\n-0,125;-0,75\n",
        "# Test data\n0.5 0.25\n-0.125 -0.75\n",
        "t,I,Q\n0,0.5,0.25\n1,-0.125,-0.75\n",
        "Imag,Real\n0.25,0.5\n-0.75,-0.125\n",
        "d_re,d_im,x_im,x_re\n0,0,0.25,0.5\n0,0,-0.75,-0.125\n",
        "real(x),imag(x)\n0.5,0.25\n-0.125,-0.75\n",
        "x.re x.im\n0.5 0.25\n-0.125 -0.75\n",
    ],
)
def test_complex_values_in_every_notation(write, content):
    assert port(write("x.csv", content), IQ) == [0.5 + 0.25j, -0.125 - 0.75j]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "x.csv: it holds no numbers"),
        ("x\n", "x.csv: it holds no numbers"),
        ("some\nwords\n", 'line 1: "some" is not a row of numbers'),
        ("0.5\nNaN\n", 'line 2: "NaN" is not a number|line 2: nan is not a finite'),
        ("NaN\n0.5\n", "line 1: nan is not a finite"),
        ("x\nn/a\n0.5\n", 'line 2: "n/a" is not a number'),
        ("0.5\n-inf\n", "line 2: .*-inf"),
        ("0.5\n1e999\n", "line 2: inf is not a finite"),
        ("0.5\n#DIV/0!\n0.5\n", 'line 2: "#DIV/0!" is not a number'),
        ("#N/A\n0.5\n0.5\n", 'line 1: "#N/A" is not a number'),
        ("0.5x\n0.5\n0.5\n", 'line 1: "0.5x" is not a number'),
        ("about 0.5\n0.5\n0.5\n", 'line 1: "about 0.5" has 2 cells, but line 2 has 1'),
        ("x\nabout 5\n0.5\n0.5\n", 'line 2: "about 5" has 2 cells'),
        ("0.5\n(0.5)\n1j\n", r'line 2: "\(0.5\)" is not a number'),
        ("0.5\n1_0.5\n", 'line 2: "1_0.5" is not a number'),
        ("0.5\n5 %\n", "line 2: .* has 2 cells"),
        ('0.5\n""\n0.5\n', "line 2: a cell is empty"),
        ("x,d\n,0.5\n0.5,0.5\n0.5,0.5\n", "line 2: a cell is empty"),
        ("x\td\n0.5\t0.5\n\t0.5\n", "line 3: a cell is empty"),
        ("x,d\n0.5,0.5\n0.5\n0.5,0.5\n", 'line 3: "0.5" has 1 cell, but line 2 has 2'),
        ("x,d\n0.5,0.5\n0,5,0.5\n0.5,0.5\n", "line 3: .* has 3 cells"),
        ("x\n0.5\n0.5\nx\n0.5\n0.5\n0.5\n", 'line 4: "x" is not a number'),
        ("0.5\n0.25\n1,5\n", 'line 3: "1,5" has a decimal comma, but line 1 has a point'),
        ("x;d\n0,5;0\n0.5;0\n", 'line 3: "0.5" has a decimal point, but line 2 has a comma'),
        ("0,5\n1,25\n", 'line 1: "0,5" may be one number or two; give --decimal comma or'),
        ('x,d\n"1,234",0\n', 'line 2: the comma in "1,234" may mark thousands'),
        ("x;d\n1.234,5;0\n", 'line 2: "1.234,5" is not a number'),
        ("0.5\n/* 0.5\n", "comment never ends"),
        ("0.5+1j\n", "the data are complex, but x is real"),
        ("I,Q\n0.5,0.5\n", "the data are complex, but x is real"),
        ("0.5,0.1\n0.2,0.5\n", "it has 2 columns, but a step of x has 1; choose, as in x=x.csv:1"),
        ("a,b\n0.5,0.1\n", r"no column is named x \(a, b\); choose, as in x=x.csv:NAME"),
        ("x,x\n0.5,0.1\n", 'both "x" and "x" may be x'),
        ("16384\n-8192\n", "only integers, which reach 16384.* give --raw"),
        ("4000\n7fff\n", 'line 2: "7fff" is not a number; if the file holds words, give --raw'),
        (b"\x01\x00\x00\x7f", "line 1: the file is not text.* rename it .* --dtype"),
        (b"PK\x03\x04", "a workbook or an archive"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"\x80\x04K\x01.", "a pickle"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(write, content, message):
    with pytest.raises(InputError, match=message):
        port(write("x.csv", content))


def test_options_settle_what_the_file_leaves_open(write):
    write("x.csv", "0,5\n1,25\n")
    assert port("x.csv", decimal="comma") == [0.5, 1.25]
    assert port("x.csv:2", wire(format="Q8.0"), delimiter=",") == [5, 25]
    assert port(write("x.csv", "3\n0.5\n"), skip_lines=1) == [0.5]
    write("x.csv", "Größe,Maß\n0.5,0.25\n".encode("cp1252"))
    assert port("x.csv:Maß", encoding="cp1252") == [0.25]


def test_columns_are_chosen_by_name_number_or_range(write):
    write("a:b.csv", "H,h,u,v\n0.1,0.2,0.3,0.4\n0.5,0.6,0.7,0.8\n")
    assert port("a:b.csv", wire("h")) == port("a:b.csv:2") == [0.2, 0.6]
    assert port("a:b.csv:v, U", IQ) == [0.4 + 0.3j, 0.8 + 0.7j]
    assert port("a:b.csv:2-4", wire(shape=(3,))) == [[0.2, 0.3, 0.4], [0.6, 0.7, 0.8]]
    write("x.csv", "left,right\n0.5,0.5\n")
    with pytest.raises(InputError, match=r'unknown column "rigth" \(did you mean right\?\)'):
        port("x.csv:rigth")
    with pytest.raises(InputError, match='unknown column "3"'):
        port("x.csv:3")


def test_indexed_columns_are_put_in_order(write):
    names = sorted(f"x[{i}]" for i in range(12))
    write("x.csv", ",".join(names) + "\n" + ",".join(name[2:-1] for name in names))
    assert port("x.csv", wire(format="Q8.0", shape=(12,))) == [list(range(12))]


def test_a_time_column_never_passes_for_the_real_part(write):
    rows = "".join(f"{n / 100},{(-1) ** n / 2}\n" for n in range(10))
    with pytest.raises(InputError, match=r"column 1 rises evenly.*x\.csv:2$"):
        port(write("x.csv", rows), IQ)
    assert port("x.csv:1,2", IQ)[1] == 0.01 - 0.5j
    assert port(write("x.csv", "time,volts\n" + rows), IQ)[:2] == [0.5, -0.5]


def test_a_stream_is_cut_into_steps(write):
    write("x.txt", "0.1\n0.2\n0.3\n0.4\n")
    assert port("x.txt", wire(shape=(2,))) == [[0.1, 0.2], [0.3, 0.4]]
    assert port("x.txt", IQ, interleaved=True) == [0.1 + 0.2j, 0.3 + 0.4j]
    with pytest.raises(InputError, match="its 4 numbers do not make whole steps of 3"):
        port("x.txt", wire(shape=(3,)))
    write("x.txt", "0.1 0.2\n0.3 0.4\n0.5 0.6\n")
    assert port("x.txt", wire(shape=(3,), complex=True)) == [[0.1 + 0.2j, 0.3 + 0.4j, 0.5 + 0.6j]]
    with pytest.raises(InputError, match="a row may be I and Q, or"):
        port("x.txt", wire(shape=(2,), complex=True))


def test_gain_scales_values_and_leaves_clipping_to_the_caller(write):
    assert port(write("x.txt", "16384\n-65536\n"), gain=2**-15) == [0.5, -2.0]
    assert port(write("x.txt", "1\n-1\n")) == [1, -1]
    with pytest.raises(InputError, match="line 1: inf is not a finite number after --gain"):
        port(write("x.txt", "1e300\n"), gain=1e18)


@pytest.mark.parametrize(
    ("content", "signal", "options", "text"),
    [
        ("3\n-100\n", wire(format="Q8.8"), {}, "reading integers as values; --raw"),
        ("0.5\n", X, {"gain": 2**-20}, "every value is below half an LSB of x"),
        ("0.5\n0.1\n", IQ, {}, "the imaginary part of x is 0; if I and Q alternate"),
        ("d\n0.5\n", X, {}, "read x: x.txt, column d: 1 value"),
        ("About 5\n0.5\n", X, {}, 'line 1: taking "About 5" as a title'),
    ],
)
def test_a_likely_slip_is_reported(write, said, content, signal, options, text):
    port(write("x.txt", content), signal, **options)
    assert text in said.text


def test_a_clean_file_gets_one_line(write, said):
    assert not read_input(write("x.csv", TABLE), X, ReadOptions()).raw
    assert said.messages == [
        "read x: x.csv, column x: 3 values from -0.25 to 0.5: 0.5 -0.25 0.0625"
    ]


@pytest.mark.parametrize("size", [1, 7, 100])
def test_blocks_do_not_show_in_values_or_line_numbers(write, monkeypatch, size):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", size)
    values = np.random.default_rng(0).uniform(-1, 1, 300).tolist()
    rows = [f"{n},{value!r}\n" for n, value in enumerate(values)]
    rows[250] += "/* 1,2\n3,4\n5,6 */\n\n"
    assert port(write("x.csv", "".join(["Title\nn,x\n", *rows]))) == values
    with pytest.raises(InputError, match="line 307: nan"):
        port(write("x.csv", "".join(["Title\nn,x\n", *rows, "300,nan\n"])))


def test_a_pipe_is_read_like_a_file():
    outlet, inlet = os.pipe()
    os.write(inlet, TABLE.encode())
    os.close(inlet)
    assert port(f"/dev/fd/{outlet}") == VALUES
    os.close(outlet)


def test_a_missing_file_is_named(write):
    write("samples.csv", TABLE)
    with pytest.raises(InputError, match=r"^sample.csv: no such file \(did you mean samples.csv"):
        port("sample.csv:x")
    with pytest.raises(InputError, match=r"^\.: Is a directory"):
        port(".")
