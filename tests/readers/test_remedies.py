"""The way out that a message offers works."""

import io
import json

import numpy as np
import pytest

from bittrue.notation import exact_number
from floatref import InputError
from tests.readers.wires import IQ, X, port, wire

BINARY = "000000000\n000000010\n000001010\n"
PAIRS = wire(shape=(2,), complex=True)


@pytest.mark.parametrize(
    ("name", "content", "signal", "given", "offered", "remedy", "expected"),
    [
        ("x.txt", BINARY, X, {"raw": True}, "--radix bin", {"radix": "bin"}, [0, 2, 10]),
        ("x.mem", BINARY, X, {"raw": True}, "--radix bin", {"radix": "bin"}, [0, 2, 10]),
        ("x.txt", "1000001\n11\n", X, {"raw": True}, "--radix bin", {"radix": "bin"}, [65, 3]),
        ("x.out", "fe ff 12 00\n", X, {"raw": True}, "--dtype", {"dtype": "ri16_le"}, [-2, 18]),
        ("x.memb", "11111110\n11111111\n", X, {}, "--dtype", {"dtype": "ri16_le"}, [-2]),
        ("x.dat", b"\0\x40\0\xc0", X, {}, "--dtype", {"dtype": "ri16_le"}, [0.5, -0.5]),
        ("x.dat", b"\x80\x02\0\0", X, {"raw": True}, "--dtype", {"dtype": "ri16_le"}, [640, 0]),
        ("x.csv", 'x,d\n"1,250",0\n', X, {}, "--decimal comma", {"decimal": "comma"}, [1.25]),
        (
            "x.txt",
            "0.5 0.25\n0 0.5\n",
            PAIRS,
            {},
            "--interleaved",
            {"interleaved": True},
            [[0.5 + 0.25j, 0.5j]],
        ),
    ],
)
def test_the_offered_option_reads_the_file(
    write, name, content, signal, given, offered, remedy, expected
):
    with pytest.raises(InputError, match=offered):
        port(write(name, content), signal, **given)
    assert port(name, signal, **given, **remedy) == expected


def saved(**arrays):
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "offered", "useless"),
    [
        ("x.coe", "radix=10;\ncoefdata=1,3f;\n", "not a decimal word", "--radix"),
        ("x.hex", "0.5\n", "save values in a .txt", "--raw"),
        ("x.npz", saved(x=np.zeros((3, 2))), "an array of their own", "choose"),
        ("x.cf32", bytes(8), "give one part alone", "choose"),
        ("x.txt", b"\1\2\3\0", "rename it to .raw", "header, give"),
    ],
)
def test_an_option_that_cannot_help_is_not_offered(write, name, content, offered, useless):
    with pytest.raises(InputError, match=offered) as error:
        port(write(name, content))
    assert useless not in str(error.value)


def test_a_mif_of_bare_bits_is_binary(write):
    assert port(write("x.mif", BINARY)) == [0, 2, 10]


def test_the_offered_channel_is_one_that_the_port_can_take(write):
    metadata = {"global": {"core:datatype": "ci8", "core:num_channels": 2}}
    write("a.sigmf-meta", json.dumps(metadata))
    with pytest.raises(InputError, match=r"a\.sigmf-data:1$"):
        port(write("a.sigmf-data", bytes([64, 32, 0, 0])), IQ)
    assert port("a.sigmf-data:1", IQ) == [0.5 + 0.25j]


def test_the_offered_line_counts_the_comments_above_it(write, said):
    port(write("x.csv", "# a\n# b\n0\n0.5\n0.25\n"))
    assert "give --skip-lines 3" in said.text
    assert port("x.csv", skip_lines=3) == [0.5, 0.25]


def test_the_offered_power_of_two_survives_cmd_exe():
    with pytest.raises(InputError, match=r"2\*\*-15$"):
        exact_number("2-15")  # what cmd.exe makes of 2^-15
    assert exact_number("2**-15") == exact_number("2^-15") == 2**-15
