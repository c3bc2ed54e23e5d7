"""Files that simulators, a debugger and Octave write here and now give the words put into them."""

import subprocess

import numpy as np
import pytest

from floatref import InputError
from tests.readers.wires import IQ, dump, port, wire, words

pytestmark = pytest.mark.conformance

WORDS = [-32768, 32767, 0, 0, -1, *np.random.default_rng(0).integers(-(2**15), 2**15, 27).tolist()]
LISTED = ", ".join(map(str, WORDS))
PAIRS = wire("y", complex=True, role="output")


@pytest.fixture
def run(tmp_path, monkeypatch, require_tools):
    """Gives `run(command, FILE=text)`, which saves what the command prints as out.txt."""
    monkeypatch.chdir(tmp_path)

    def run(*command, files=None):
        require_tools(*[command[0]] * ("/" not in command[0]))
        for name, text in (files or {}).items():
            (tmp_path / name).write_text(text)
        done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        (tmp_path / "out.txt").write_text(done.stdout)
        return "out.txt"

    return run


BENCH = """`timescale 1ns/1ps
module tb;
  reg ap_clk = 0, Y_TVALID = 0, Y_TREADY = 0, gap = 0;
  reg signed [15:0] memory [0:31];
  reg signed [15:0] Y_TDATA = 0, before_it = 0;
  wire [31:0] iq = {Y_TDATA, before_it};
  wire [23:0] wide = {4'b1010, Y_TDATA, 4'b0101};
  wire odd = Y_TVALID && Y_TREADY && sent % 2 == 0;
  real value = 0;
  integer sent = 0, cycle = 0;
  always #5 ap_clk = !ap_clk;
  initial begin
    $readmemh("y.hex", memory);
    $dumpfile("tb.vcd");
    $dumpvars(0, tb);
  end
  always @(posedge ap_clk) begin
    cycle <= cycle + 1;
    Y_TREADY <= cycle % 3 != 0;
    if (Y_TVALID && Y_TREADY) begin
      $display("%d", Y_TDATA);
      before_it <= Y_TDATA;
    end
    if (!Y_TVALID || Y_TREADY) begin
      Y_TVALID <= cycle % 5 != 0 && sent < 32;
      if (cycle % 5 != 0 && sent < 32) begin
        Y_TDATA <= memory[sent];
        value <= memory[sent] / 32768.0;
        sent <= sent + 1;
      end else Y_TDATA <= 16'h5555;
    end
`ifdef GAP
    if (cycle == 20) $dumpoff;
    if (cycle == 30) $dumpon;
`endif
    if (cycle == 120) begin
      $writememh("saved.hex", memory);
      $finish;
    end
  end
endmodule
"""
VERILOG = {"tb.sv": BENCH, "y.hex": "".join(f"{word & 0xFFFF:04x}\n" for word in WORDS)}


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_verilog_simulators_log_memory_and_waveform(run, simulator):
    if simulator == "icarus":
        run("iverilog", "-g2012", "-o", "tb", "tb.sv", files=VERILOG)
        log = run("vvp", "-N", "tb")
    else:
        run("verilator", "--binary", "--trace", "-Wno-fatal", "tb.sv", files=VERILOG)
        log = run("obj_dir/Vtb")
    handshake = {"valid": "Y_TVALID"}
    assert words(log) == words("saved.hex") == words("tb.vcd") == WORDS
    assert words("tb.vcd:wide[19:4]", **handshake) == words("tb.vcd:value", **handshake) == WORDS
    assert words("tb.vcd:iq", PAIRS, valid="odd") == WORDS


def test_a_waveform_that_icarus_has_paused(run):
    run("iverilog", "-g2012", "-DGAP", "-o", "tb", "tb.sv", files=VERILOG)
    run("vvp", "-N", "tb")
    with pytest.raises(InputError, match=r"\$dumpoff"):
        dump("tb.vcd")


VHDL = f"""
library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all, ieee.fixed_pkg.all, std.textio.all;
entity tb is end;
architecture a of tb is
  constant memory : integer_vector := ({LISTED});
  signal sys_clk, valid : std_logic := '0';
  signal y : sfixed(0 downto -15);
  signal word : integer := 0;
  signal value : real := 0.0;
begin
  process
    variable now_y : sfixed(0 downto -15);
    variable row : line;
  begin
    for n in 0 to 63 loop
      now_y := to_sfixed(std_logic_vector(to_signed(memory(n / 2), 16)), 0, -15);
      y <= now_y; word <= memory(n / 2); value <= to_real(now_y);
      valid <= '1' when n mod 2 = 1 else '0';
      if n mod 2 = 1 then write(row, now_y); writeline(output, row); end if;
      wait for 5 ns; sys_clk <= '1'; wait for 5 ns; sys_clk <= '0';
    end loop;
    std.env.finish;
  end process;
end;
"""


def test_ghdls_fixed_point_text_and_waveform(run):
    run("ghdl", "-a", "--std=08", "tb.vhd", files={"tb.vhd": VHDL})
    assert words(run("ghdl", "--elab-run", "--std=08", "tb", "--vcd=tb.vcd")) == WORDS
    assert words("tb.vcd") == words("tb.vcd:word") == words("tb.vcd:value") == WORDS


PROGRAM = f"""
short y[32] __attribute__((section(".words"))) = {{{LISTED}}};
struct {{ short re, im; }} z[32] = {{{LISTED}}};
short lengthy[300] = {{{", ".join(map(str, range(300)))}}};
int main(void) {{ return 0; }}
"""


@pytest.mark.parametrize(
    ("commands", "options"),
    [
        (["print y"], {}),
        (["print/x y"], {}),
        (["set print array on", "print y"], {}),
        (["x/32dh y"], {}),
        (["x/32xh y"], {}),
        (["x/16xw y"], {"lanes": 16}),
        (["x/8xg y"], {"lanes": 16}),
        (["x/64xb y"], {"dtype": "ri16_le"}),
    ],
)
def test_what_gdb_prints(run, commands, options):
    assert words(debugged(run, *commands), **options) == WORDS


def debugged(run, *commands):
    run("gcc", "-g", "-w", "-o", "a", "a.c", files={"a.c": PROGRAM})
    return run("gdb", "-nx", "-batch", *(f"--eval-command={command}" for command in commands), "a")


def test_gdbs_structures_cut_arrays_and_intel_hex(run):
    assert words(debugged(run, "print z"), PAIRS) == [*WORDS, *[0] * 32]
    assert words(debugged(run, "set print pretty on", "print z"), PAIRS) == [*WORDS, *[0] * 32]
    with pytest.raises(InputError, match="gdb has cut the array"):
        dump(debugged(run, "print lengthy"))
    debugged(run, "dump ihex value gdb.hex y")
    run("objcopy", "-O", "ihex", "-j", ".words", "a", "copied.hex")
    assert words("gdb.hex") == words("copied.hex") == words("a.c") == WORDS


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("od -v -td2", {}),
        ("od -v -tx2", {}),
        ("od -v -Ax -tx1z", {"dtype": "ri16_le"}),
        ("od -v -Ad -tx4", {"lanes": 16}),
        ("od -v", {"radix": "oct"}),
        ("hexdump -v", {}),
        ("hexdump -vC", {"dtype": "ri16_le"}),
        ("xxd -e -g2", {}),
        ("xxd -g1", {"dtype": "ri16_le"}),
    ],
)
def test_listings_of_a_binary_file(run, command, options):
    np.array(WORDS[:30], "<i2").tofile("y.raw")
    assert words(run(*command.split(), "y.raw"), **options) == WORDS[:30]


def test_what_octave_saves(run):
    script = f"""
    y = int16([{LISTED}]'); x = double(reshape(y, 4, 8)') / 32768; z = x(:, 1) + 1i * x(:, 2);
    m = reshape(y, 4, 8)'; note = "7 8"; run.d = single(x(:, 3)); rate = 8000;
    save("text.mat", "y", "x", "z", "m", "note", "run", "rate");
    save("-v6", "v6.mat", "y", "x", "z", "m", "note", "run", "rate");
    save("-v7", "v7.mat", "y", "x", "z", "m", "note", "run", "rate");
    save("-v4", "v4.mat", "x", "z", "note"); save("-ascii", "-double", "x.txt", "x");
    audiowrite("z.wav", x(:, 1:2), 8000, "BitsPerSample", 64);
    """
    run("octave-cli", "--norc", "--no-history", "make.m", files={"make.m": script})
    table = np.reshape(WORDS, (8, 4)) / 2**15
    samples = (table[:, 0] + 1j * table[:, 1]).tolist()
    for name in ("text.mat", "v6.mat", "v7.mat"):
        assert words(name) == words(f"{name}:m", wire("y", shape=(4,))) == WORDS
        assert port(name, wire("d")) == table[:, 2].tolist()
    for name in ("text.mat", "v6.mat", "v7.mat", "v4.mat"):
        assert port(name, wire(shape=(4,))) == table.tolist()
        assert port(f"{name}:z", IQ) == samples
    assert port("x.txt", wire(shape=(4,))) == table.tolist()
    assert port("z.wav", IQ) == samples
