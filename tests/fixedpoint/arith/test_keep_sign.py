"""The overflow mode `keep-sign`, against `resize` of VHDL's numeric_std itself."""

import pytest

from fixedpoint.arith import Cast
from tests.simulators import build, run

BENCH = """
library ieee;
use ieee.numeric_std.all;
use std.textio.all;

entity bench is
end;

architecture words of bench is
begin
  process
    variable text : line;
  begin
    for bits in 1 to 5 loop
      for word in -64 to 63 loop
        write(text, to_integer(resize(to_signed(word, 7), bits)));
        writeline(output, text);
      end loop;
    end loop;
    wait;
  end process;
end;
"""


@pytest.mark.conformance
def test_keep_sign_equals_vhdls_resize(tmp_path, require_tools):
    require_tools("ghdl")
    (tmp_path / "bench.vhd").write_text(BENCH)
    build(tmp_path, "ghdl", "-a", "bench.vhd")
    theirs = run(tmp_path, "ghdl", "--elab-run", "bench", "--ieee-asserts=disable").stdout.split()
    casts = [Cast.parse(f"Q{bits}.0::resize") for bits in range(1, 6)]
    assert [str(cast.quantize(word)) for cast in casts for word in range(-64, 64)] == theirs
