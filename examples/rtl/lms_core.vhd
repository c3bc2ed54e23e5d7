-- The real LMS filter, from docs/reference/kernels/filters.md. All taps work in parallel, so a step
-- takes four cycles. The sums and products are those of ieee.fixed_pkg, which are exact. Its
-- `resize` has only two of the nine rounding modes, so `cast` follows docs/reference/arithmetic.md
-- instead.

-- Some designs lack a signal that the core reads. The compiler then stops at the line that says why.
use work.lms_pkg.all;

package lms_core_refusals is
  constant this_example_has_no_training : integer := LMS_D_BITS;
  constant this_example_has_no_control : integer := LMS_MU_VALUE'length;
  constant this_example_has_no_order_but_step_first : integer := LMS_GAIN_BITS;
end package;

library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;
use ieee.fixed_pkg.all;
use work.lms_core_refusals.all;
use work.lms_pkg.all;

entity lms_core is
  port (
    clk, rst : in std_logic;
    in_valid : in std_logic;
    in_ready : out std_logic;
    in_x : in std_logic_vector(LMS_X_WORDS * LMS_X_BITS - 1 downto 0);
    in_d : in std_logic_vector(LMS_D_WORDS * LMS_D_BITS - 1 downto 0);
    out_valid : out std_logic;
    out_ready : in std_logic;
    out_y : out std_logic_vector(LMS_Y_WORDS * LMS_Y_BITS - 1 downto 0);
    out_e : out std_logic_vector(LMS_E_WORDS * LMS_E_BITS - 1 downto 0)
  );
end entity;

architecture rtl of lms_core is
  type format is record
    bits, frac, is_signed, rounding, overflow : integer;
  end record;

  constant Q_LINE : format :=
    (LMS_LINE_BITS, LMS_LINE_FRAC, LMS_LINE_SIGNED, LMS_LINE_ROUNDING, LMS_LINE_OVERFLOW);
  constant Q_WX : format :=
    (LMS_WX_BITS, LMS_WX_FRAC, LMS_WX_SIGNED, LMS_WX_ROUNDING, LMS_WX_OVERFLOW);
  constant Q_Y : format :=
    (LMS_Y_BITS, LMS_Y_FRAC, LMS_Y_SIGNED, LMS_Y_ROUNDING, LMS_Y_OVERFLOW);
  constant Q_E : format :=
    (LMS_E_BITS, LMS_E_FRAC, LMS_E_SIGNED, LMS_E_ROUNDING, LMS_E_OVERFLOW);
  constant Q_GAIN : format :=
    (LMS_GAIN_BITS, LMS_GAIN_FRAC, LMS_GAIN_SIGNED, LMS_GAIN_ROUNDING, LMS_GAIN_OVERFLOW);
  constant Q_DW : format :=
    (LMS_DW_BITS, LMS_DW_FRAC, LMS_DW_SIGNED, LMS_DW_ROUNDING, LMS_DW_OVERFLOW);
  constant Q_W : format :=
    (LMS_W_BITS, LMS_W_FRAC, LMS_W_SIGNED, LMS_W_ROUNDING, LMS_W_OVERFLOW);

  function value(word : signed; frac : integer) return sfixed is
  begin
    return to_sfixed(std_logic_vector(word), word'length - 1 - frac, -frac);
  end function;

  function value(word : unsigned; frac : integer) return sfixed is
  begin
    return value(signed('0' & word), frac);
  end function;

  -- Rounds away the `drop` > 0 lowest bits. `exact` has at least `drop` + 2 bits.
  function rounded(exact : signed; drop : positive; mode : integer) return signed is
    constant negative : std_logic := exact(exact'high);
    constant odd : std_logic := exact(drop);
    constant half : std_logic := exact(drop - 1);
    variable rest, up : std_logic := '0';
  begin
    for n in 0 to drop - 2 loop
      rest := rest or exact(n);
    end loop;
    case mode is
      when BITTRUE_CEIL => up := half or rest;
      when BITTRUE_TO_ZERO => up := (half or rest) and negative;
      when BITTRUE_HALF_UP => up := half;
      when BITTRUE_HALF_DOWN => up := half and rest;
      when BITTRUE_HALF_TO_ZERO => up := half and (rest or negative);
      when BITTRUE_HALF_AWAY => up := half and (rest or not negative);
      when BITTRUE_HALF_EVEN => up := half and (rest or odd);
      when BITTRUE_HALF_ODD => up := half and (rest or not odd);
      when others => up := '0';
    end case;
    return shift_right(exact, drop) + signed'('0' & up);
  end function;

  -- Rounds once, then saturates or wraps.
  function cast(exact : sfixed; q : format) return std_logic_vector is
    constant drop : integer := -exact'low - q.frac;
    constant bits : positive := maximum(exact'length + abs drop, q.bits) + 2;
    constant one : signed(bits - 1 downto 0) := to_signed(1, bits);
    constant highest : signed(bits - 1 downto 0) := shift_left(one, q.bits - q.is_signed) - 1;
    variable lowest : signed(bits - 1 downto 0) := (others => '0');
    variable word : signed(bits - 1 downto 0);
  begin
    word := resize(signed(to_slv(exact)), bits);
    if drop > 0 then
      word := rounded(word, drop, q.rounding);
    else
      word := shift_left(word, -drop);
    end if;
    if q.is_signed = 1 and q.overflow = BITTRUE_SATURATE then
      lowest := not highest;
    elsif q.is_signed = 1 then
      lowest := -highest;
    end if;
    if q.overflow > BITTRUE_WRAP and q.is_signed = 1 then  -- keep-sign
      return std_logic_vector(resize(word, q.bits));
    elsif q.overflow < BITTRUE_WRAP then
      if word > highest then
        word := highest;
      elsif word < lowest then
        word := lowest;
      end if;
    end if;
    return std_logic_vector(word(q.bits - 1 downto 0));
  end function;

  constant SUM_BITS : positive := LMS_WX_BITS + 1 + 16;  -- room for 2^16 taps

  type phase_type is (idle, filter, adapt, offer);
  signal phase : phase_type;
  signal taps : lms_line_array(0 to LMS_TAPS - 1);
  signal w : lms_w_array(0 to LMS_TAPS - 1);
  signal d : lms_d_t;
  signal e : lms_e_t;
begin
  assert LMS_COMPLEX = 0 and LMS_HAS_TRAINING = 0 and LMS_ITERATIONS = 1
    report "this example has no complex, training or iterations" severity failure;
  assert LMS_DELAY = 0 and LMS_FORM_DIRECT = 1
    report "this example has no delay or transposed form" severity failure;
  assert LMS_HAS_LEAKAGE = 0 report "this example has no leakage" severity failure;
  assert LMS_NARROW_WEIGHTS = 0 and LMS_WIDE_OUTPUT = 0
    report "this example has no narrow weights or wide output" severity failure;
  assert LMS_UPDATE_FULL = 1 report "this example has no sign update" severity failure;
  assert LMS_HAS_GATE_LOW + LMS_HAS_GATE_HIGH + LMS_HAS_GAIN_LIMIT = 0
    report "this example has no energy gate or gain_limit" severity failure;
  assert LMS_HAS_X_QUIET + LMS_HAS_D_QUIET + LMS_HAS_TALK_RATIO + LMS_HAS_MUTE_BELOW = 0
    report "this example has no x_quiet, d_quiet, talk_ratio or mute_below" severity failure;

  in_ready <= '1' when phase = idle else '0';
  out_valid <= '1' when phase = offer else '0';
  out_e <= std_logic_vector(e);

  process (clk)
    variable x : lms_x_t;
    variable wx : lms_wx_t;
    variable sum : signed(SUM_BITS - 1 downto 0);
    variable y : lms_y_t;
    variable gain : lms_gain_t;
    variable dw : lms_dw_t;
  begin
    if rising_edge(clk) then
      if rst = '1' then
        phase <= idle;
        taps <= LMS_LINE_INIT;
        w <= LMS_W_INIT;
      elsif phase = idle and in_valid = '1' then
        for i in 0 to minimum(LMS_STRIDE, LMS_TAPS) - 1 loop
          x := lms_x_t(in_x(in_x'high - i * LMS_X_BITS downto in_x'length - (i + 1) * LMS_X_BITS));
          taps(i) <= lms_line_t(cast(value(x, LMS_X_FRAC), Q_LINE));
        end loop;
        for i in LMS_STRIDE to LMS_TAPS - 1 loop
          taps(i) <= taps(i - LMS_STRIDE);
        end loop;
        d <= lms_d_t(in_d);
        phase <= filter;
      elsif phase = filter then
        sum := (others => '0');
        for i in taps'range loop
          wx := lms_wx_t(cast(value(w(i), LMS_W_FRAC) * value(taps(i), LMS_LINE_FRAC), Q_WX));
          sum := sum + signed(to_slv(value(wx, 0)));
        end loop;
        y := lms_y_t(cast(value(sum, LMS_WX_FRAC), Q_Y));
        out_y <= std_logic_vector(y);
        e <= lms_e_t(cast(value(d, LMS_D_FRAC) - value(y, LMS_Y_FRAC), Q_E));
        phase <= adapt;
      elsif phase = adapt then
        gain := lms_gain_t(cast(value(LMS_MU_VALUE, LMS_MU_FRAC) * value(e, LMS_E_FRAC), Q_GAIN));
        for i in taps'range loop
          dw := lms_dw_t(cast(value(gain, LMS_GAIN_FRAC) * value(taps(i), LMS_LINE_FRAC), Q_DW));
          w(i) <= lms_w_t(cast(value(w(i), LMS_W_FRAC) + value(dw, LMS_DW_FRAC), Q_W));
        end loop;
        phase <= offer;
      elsif phase = offer and out_ready = '1' then
        phase <= idle;
      end if;
    end if;
  end process;
end architecture;
