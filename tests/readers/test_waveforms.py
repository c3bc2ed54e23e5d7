"""Waveforms without a clock, and those in FST and GHW."""

import subprocess
import sys
from pathlib import Path

import pytest

from floatref import InputError
from tests.readers.wires import dump, port, wire, words


def unclocked(changes, extra=""):
    header = f"$timescale 1 ns $end $var reg 16 a y $end {extra} $enddefinitions $end\n"
    return header + "".join(
        f"#{time}\n" if word is None else f"#{time} b{word:b} a\n" for time, word in changes
    )


def test_without_a_clock_each_time_unit_is_a_sample(write):
    write("y.vcd", unclocked([(0, 5), (2, 3), (3, 7)]))
    with pytest.raises(InputError, match=r"--clock 10ns, or --clock none"):
        dump("y.vcd")
    assert words("y.vcd", clock="none") == [5, 5, 3, 7]


def test_a_sample_period_is_asked_for_if_the_times_suggest_one(write):
    write("y.vcd", unclocked([(0, 5), (20, 3), (30, 7), (50, None)]))
    with pytest.raises(InputError, match="--clock 10ns or --clock 1ns"):
        dump("y.vcd", clock="none")
    assert words("y.vcd", clock="10ns") == [5, 5, 3, 7, 7]
    assert words("y.vcd", clock="0.025us") == [5, 3]
    assert len(words("y.vcd", clock="1ns")) == 50


def test_an_ila_has_a_sample_in_each_time_unit_up_to_its_last(write):
    write("y.vcd", unclocked([(0, 5), (2, 3), (4, None)], "$var reg 1 t _TRIGGER $end"))
    assert words("y.vcd") == words("y.vcd", clock="none") == [5, 5, 3, 3, 3]


def test_a_strobe_chooses_among_the_time_units(write):
    text = unclocked([(0, 5), (2, 3), (3, 7)], "$var reg 1 v valid $end")
    write("y.vcd", text.replace("#0", "#0 0v").replace("#2", "#1 1v #2").replace("#3", "#3 0v"))
    assert words("y.vcd", clock="none") == [5, 3]


@pytest.mark.parametrize(
    ("end", "message"),
    [("#1\n", "not a time after"), ("$dumpoff $end #9\n", "gap"), ("#999999999\n", "longer")],
)
def test_unclocked_times_that_give_no_samples_are_refused(write, end, message):
    with pytest.raises(InputError, match=message):
        dump(write("y.vcd", unclocked([(0, 5), (2, 3)]) + end), clock="1ns")


@pytest.mark.parametrize("start", [b"\0" * 7 + b"\1\x49" + bytes(20), b"GHDLwave\n\x10\0\1"])
def test_a_damaged_binary_waveform_and_a_missing_extra_are_named(write, monkeypatch, start):
    with pytest.raises(InputError, match="not a whole FST or GHW waveform"):
        dump(write("run.out", start), dtype="ri16_le")
    monkeypatch.setitem(sys.modules, "pywellen", None)
    with pytest.raises(InputError, match=r"pip install pywellen \(the waveforms extra\)"):
        dump("run.out")


VERILOG = """
module tb;
  reg clk = 0, y_valid = 0; reg signed [15:0] y = -3; reg [69:0] wide; real r = 0.5;
  always #1 clk = !clk;
  always @(posedge clk) begin y <= y + 1; y_valid <= !y_valid; wide <= -1; r <= r / 2; end
  initial begin $dumpfile("wave"); $dumpvars; #12 $finish; end
endmodule
"""
VHDL = """
library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;
entity tb is end;
architecture a of tb is
  signal clk, y_valid : std_logic := '0';
  signal y : signed(15 downto 0) := to_signed(-3, 16);
  signal wide : signed(69 downto 0);
  signal r : real := 0.5;
begin
  clk <= not clk after 1 us;
  process (clk) begin
    if rising_edge(clk) then
      y <= y + 1; y_valid <= not y_valid; wide <= (others => '1'); r <= r / 2.0;
    end if;
  end process;
end;
"""


@pytest.mark.conformance
@pytest.mark.parametrize(
    "commands",
    [
        ["iverilog -o tb tb.v", "vvp tb -fst"],
        ["iverilog -o tb tb.v", "vvp tb -fst-space"],
        ["ghdl -a tb.vhd", "ghdl --elab-run tb --wave=wave --stop-time=12us"],
        ["ghdl -a tb.vhd", "ghdl --elab-run tb --fst=wave --stop-time=12us"],
    ],
)
def test_fst_and_ghw_of_real_simulators_are_read(write, require_tools, commands):
    require_tools(commands[0].split()[0])
    write("tb.v", VERILOG)
    write("tb.vhd", VHDL)
    for command in commands:
        subprocess.run(command.split(), check=True, capture_output=True)
    file = next(Path().glob("wave*"))
    assert words(file) == [-2, 0, 2]
    assert words(f"{file}:y", valid="none") == [-3, -2, -1, 0, 1, 2]
    assert words(f"{file}:wide", wire("y", "Q70.0"), valid="none")[:2] == ["x", -1]
    assert dump(file).where(0).endswith((" at 3 s", " at 3000000000 fs"))
    if "--fst" not in commands[1]:  # GHDL leaves reals out of an FST file
        assert port(f"{file}:r", valid="none")[:2] == [0.5, 0.25]
