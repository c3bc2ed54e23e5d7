"""Headers, packages and benches in real compilers and simulators, for a model of a user's own."""

import shutil

import pytest

import bittrue
from tests.handoff.awkward import MODEL, export_awkward
from tests.simulators import GCC, TOOLS, assert_fails, build, run, simulate

pytestmark = pytest.mark.conformance

# Each device is a pipeline of seven steps. `@` stands for the model's prefix.
DEVICES = {
    "c": """
#include <string.h>
#include "@core.h"
enum { DEPTH = 7 };
static struct { @wire_t wire[12]; @ready_t ready; } pipe[DEPTH];
static @reg_t reg;
static int count;
void @reset(void) { reg = %REG_INIT; }
int @step(const @signal_t in_signal[12], const @valid_t in_valid_2[1], @wire_t out_wire[12],
          @ready_t out_ready_2[1], @int_t out_int[3]) {
    int slot = count % DEPTH;
    memcpy(out_wire, pipe[slot].wire, sizeof pipe[slot].wire);
    memcpy(out_int, %END_VALUE, sizeof %END_VALUE);
    *out_ready_2 = pipe[slot].ready;
    memcpy(pipe[slot].wire, in_signal, sizeof pipe[slot].wire);
    pipe[slot].ready = reg;
    reg = *in_valid_2;
    return count++ >= DEPTH;
}
""",
    "sv": """
  @reg_t held;
  logic [7:1] full;
  logic [%WIRE_WORDS*%WIRE_BITS+%READY_BITS-1:0] pipe[8];
  assign in_ready = out_ready || !full[7];
  assign out_valid = full[7];
  assign out_wire = (%WIRE_WORDS*%WIRE_BITS)'(pipe[7] >> %READY_BITS);
  assign out_ready_2 = %READY_BITS'(pipe[7]);
  assign out_int = %END_VALUE;
  always @(posedge clk)
    if (rst) begin
      held <= %REG_INIT;
      full <= 0;
    end else if (in_ready) begin
      full <= {full[6:1], in_valid};
      pipe[1] <= {in_signal, held};
      for (int i = 2; i <= 7; i++) pipe[i] <= pipe[i-1];
      if (in_valid) held <= in_valid_2;
    end
endmodule
""",
    "vhdl": """
architecture rtl of @core is
  subtype stage is std_logic_vector(in_signal'length + %READY_BITS - 1 downto 0);
  type stages is array (7 downto 1) of stage;
  signal pipe : stages;
  signal full : std_logic_vector(7 downto 1);
  signal held : @reg_t;
begin
  in_ready <= out_ready or not full(7);
  out_valid <= full(7);
  out_wire <= pipe(7)(pipe(7)'high downto %READY_BITS);
  out_ready_2 <= pipe(7)(%READY_BITS - 1 downto 0);
  out_int <= std_logic_vector(signed'(%END_VALUE(2) & %END_VALUE(1) & %END_VALUE(0)));
  process (clk) begin
    if rising_edge(clk) then
      if rst then
        held <= %REG_INIT;
        full <= (others => '0');
      elsif in_ready then
        full <= full(6 downto 1) & in_valid;
        pipe(7 downto 2) <= pipe(6 downto 1);
        pipe(1) <= in_signal & std_logic_vector(held);
        if in_valid then held <= unsigned(in_valid_2); end if;
      end if;
    end if;
  end process;
end architecture;
""",
}
VHDL_HEAD = "library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all, work.@pkg.all;\n"
FAULTS = [
    ("c", "%REG_INIT", "0", "step 0, ready word 0: expected 09, got 00"),
    ("sv", "%REG_INIT", "0", "step 0, ready word 0: expected 09, got 00"),
    ("vhdl", "%REG_INIT", "(others => '0')", "step 0, ready word 0: expected 09, got 00"),
    ("c", "%REG_INIT", "32 + 9", "expected 09, got xx"),
    ("sv", "%REG_INIT", "'x", "expected 09, got xx"),
    ("vhdl", "%REG_INIT", "(others => 'U')", "expected 09, got XX"),
    ("c", "*out_ready_2 = pipe[slot].ready", "(void)out_ready_2", "FAIL: 12 of 192 words differ"),
    ("c", "count++ >= DEPTH", "count++ >= DEPTH && count < 19", "only 11 of 12 steps came out"),
    ("sv", "out_valid = full[7]", "out_valid = 0", "only 0 of 12 steps came out"),
    ("vhdl", "out_valid <= full(7)", "out_valid <= '0'", "only 0 of 12 steps came out"),
    ("sv", "full <= 0", "full <= 'x", "in_ready or out_valid is unknown"),
    ("vhdl", "full <= (others => '0')", "null", "in_ready or out_valid is unknown"),
    ("sv", "full[6:1], in_valid", "full[6:1], 1'b1", "came out, but never went in"),
    ("sv", "if (in_valid) held", "if (full[7]) $finish; else if (in_valid) held", "stopped before"),
    ("vhdl", "& in_valid;", "& '1';", "came out, but never went in"),
]


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    names = ["c", *(f"testbench-{language}" for language in DEVICES)]
    return {
        widest: export_awkward(tmp_path_factory.mktemp("set"), widest, names)
        for widest in (32, 64, 128)
    }


def prefixed(text):
    text = text.replace("@(", "\0").replace("% ", "\1")
    named = text.replace("@", "n2_way_module_").replace("%", "N2_WAY_MODULE_")
    return named.replace("\0", "@(").replace("\1", "% ")


def port_list(bench, first, last):
    """The declaration in a bench's opening comment, as a user would copy it."""
    lines = [line[2:] for line in bench.read_text().splitlines()]
    start = next(n for n, line in enumerate(lines) if line.strip().startswith(first))
    end = next(n for n, line in enumerate(lines) if n > start and line.strip() == last)
    return "\n".join(lines[start : end + 1])


@pytest.fixture
def bench(sets, tmp_path, require_tools):
    def run_bench(tool, old="", new="", widest=32, tamper=lambda folder: None):
        require_tools(tool)
        language = TOOLS[tool]
        golden = shutil.copytree(sets[widest][0], tmp_path / "set")
        tamper(golden)
        assert old in DEVICES[language]
        source = DEVICES[language].replace(old, new)
        if language == "sv":
            source = port_list(next(golden.glob("*module_tb.sv")), "module", ");") + source
        elif language == "vhdl":
            entity = port_list(next(golden.glob("*_tb.vhd")), "entity", "end entity;")
            source = VHDL_HEAD + entity + source
        (device := tmp_path / f"device.{language}").write_text(prefixed(source))
        return simulate(tool, golden, device)

    return run_bench


@pytest.mark.parametrize("widest", [32, 64, 128])
@pytest.mark.parametrize("tool", TOOLS)
def test_a_pipelined_device_passes_and_check_accepts_its_dump(bench, tmp_path, tool, widest):
    result = bench(tool, widest=widest)
    assert result.returncode == 0, result.stdout
    assert "PASS: 12 steps, 192 words equal" in result.stdout
    dumps = {name: tmp_path / f"{name}.dump.hex" for name in ("wire", "ready", "int")}
    assert bittrue.check(tmp_path / "set", dumps, model=MODEL).match


def faults():
    """Verilator has no unknown bit."""
    for language, old, new, message in FAULTS:
        for tool in TOOLS:
            if TOOLS[tool] == language and not (tool == "verilator" and "'x" in new):
                yield tool, old, new, message


@pytest.mark.parametrize(("tool", "old", "new", "message"), list(faults()))
def test_a_broken_device_fails(bench, tool, old, new, message):
    assert_fails(bench(tool, old, new), message)


def missing(folder):
    (folder / "ready.hex").unlink()


def short(folder):
    (folder / "ready.hex").write_text((folder / "ready.hex").read_text()[:-3])


def unknown(folder):
    (folder / "ready.hex").write_text("xx" + (folder / "ready.hex").read_text()[2:])


@pytest.mark.parametrize("tamper", [missing, short, unknown])
@pytest.mark.parametrize("tool", TOOLS)
def test_a_damaged_set_fails(bench, tool, tamper):
    message = "cannot open" if tamper is missing else "ready.hex ends early or"
    assert_fails(bench(tool, tamper=tamper), message)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [("", "", 0), ("%REG_INIT", "0", 1), ("count++ >= DEPTH", "count++ >= DEPTH && count < 19", 1)],
)
def test_the_c_bench_needs_neither_files_nor_stdio(sets, tmp_path, require_tools, old, new, status):
    require_tools("gcc")
    golden = sets[128][0]
    (tmp_path / "device.c").write_text(prefixed(DEVICES["c"].replace(old, new)))
    (tmp_path / "stdio.h").write_text("#error")
    flags = "-DBITTRUE_NO_FILES", "-Wconversion", "-I.", f"-I{golden}"
    build(tmp_path, *GCC, *flags, "-c", *golden.glob("*_tb.c"), "-obench.o")
    build(tmp_path, *GCC, f"-I{golden}", "bench.o", "device.c")
    assert run(tmp_path, "./a.out").returncode == status


def test_the_headers_need_no_8_bit_type(sets, tmp_path, require_tools):
    require_tools("gcc")
    sizes = {"_least8": "short", "16": "short", "32": "int", "64": "long long"}
    types = (f"typedef {c} int{n}_t; typedef unsigned {c} uint{n}_t;" for n, c in sizes.items())
    (tmp_path / "stdint.h").write_text("\n".join([*types, "#define INT32_MIN (-2147483647 - 1)"]))
    header = next(sets[32][0].glob("*_vectors.h"))
    build(tmp_path, "gcc", "-nostdinc", "-I.", "-fsyntax-only", "-xc", header)


@pytest.mark.parametrize("timescale", ["`timescale 1ns/1ps", ""])
def test_a_core_may_have_a_timescale_or_none(sets, tmp_path, require_tools, timescale):
    require_tools("verilator")
    (tmp_path / "core.sv").write_text(
        prefixed(f"{timescale}\nmodule core; import @pkg::*; endmodule\n")
    )
    build(tmp_path, "verilator", "--lint-only", *sets[32][0].glob("*_pkg.sv"), "core.sv")


PRINTER = """
#include <stdio.h>
#include "@vectors.h"
#define SHOW(word) printf("# llu # llu\\n", (unsigned long long)(word), \\
                          (unsigned long long)(__extension__(__int128)(word) >> 64))
int main(void) {
    for (int i = 0; i < %STEPS * %SIGNAL_WORDS; i++) SHOW(%SIGNAL_GOLDEN[i]);
    for (int i = 0; i < %STEPS; i++) SHOW(%VALID_GOLDEN[i]);
    SHOW(%SIGNAL_LOWEST); SHOW(%VALID_HIGHEST); SHOW(%END_2_VALUE); SHOW(%SIGNAL_FRAC);
    SHOW(%STEPS_2); SHOW(%END_BITS_2); SHOW(%HAS_LIMIT); SHOW(%LAGS_COUNT); SHOW(%LAGS[1]);
    SHOW(%KIND_ONE_WAY); SHOW(%KIND_OTHER); SHOW(%END_ROUNDING == BITTRUE_HALF_EVEN);
}
"""


@pytest.mark.parametrize(("widest", "fraction_bits"), [(32, 15), (64, 60), (128, 100)])
def test_the_c_headers_hold_every_word_and_parameter(
    sets, tmp_path, require_tools, widest, fraction_bits
):
    require_tools("gcc")
    golden, words = sets[widest]
    (tmp_path / "main.c").write_text(prefixed(PRINTER).replace("# ", "%"))
    build(tmp_path, *GCC, f"-I{golden}", "main.c")
    halves = [line.split() for line in run(tmp_path, "./a.out").stdout.splitlines()]
    expected = [
        *(*words["signal"].flat, *words["valid"]),
        *(words["signal"].min(), words["valid"].max(), -(2**31), fraction_bits),
        *(-3, 2**40, 0, 2, -5, 0, 1, 1),
    ]
    assert [int(low) + (int(high) << 64) for low, high in halves] == [n % 2**128 for n in expected]


def test_a_receivers_files_compile_under_the_names_of_its_parts(tmp_path, require_tools):
    require_tools(*TOOLS)
    params = {"users": 2, "spreading": 2, "symbols": 4, "taps": 2, "prefix": 2}
    formats = ["c", "sv", "vhdl", "mat", "csv"]
    bittrue.export("ibdfe", tmp_path / "set", steps=2, params=params, as_=formats, trace=True)
    (tmp_path / "main.c").write_text(
        '#include "set/ibdfe_vectors.h"\n'
        "int main(void) { return IBDFE_FFT_COSINE_VALUE[0] >> 4; }\n"
    )
    build(tmp_path, *GCC, "main.c")
    cosine = bittrue.open_set(tmp_path / "set").words("fft.cosine")
    assert run(tmp_path, "./a.out").returncode == cosine[0] >> 4 > 0
    (tmp_path / "top.sv").write_text("module top; import ibdfe_pkg::*; endmodule\n")
    build(tmp_path, "iverilog", "-g2012", "set/ibdfe_pkg.sv", "top.sv")
    build(tmp_path, "verilator", "--lint-only", "set/ibdfe_pkg.sv", "top.sv")
    build(tmp_path, "ghdl", "-a", "--std=08", "set/ibdfe_pkg.vhd")
