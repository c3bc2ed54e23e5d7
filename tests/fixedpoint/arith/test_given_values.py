"""Values and formats as users give them reach the words without a silent loss."""

import warnings

import numpy as np
import pytest

import bittrue
import fixedpoint
from fixedpoint import Cast, DesignWarning, Format, quantize
from floatref import InputError


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([2**63 + 1, -1], [2**63 + 1, -1]),
        ([[2**53 + 1], [2.0]], [[2**53 + 1], [2]]),
        ((np.uint64(2**63 + 1), np.int64(-1)), [2**63 + 1, -1]),
        ([2**60 + 1, 2j], [[2**60 + 1, 0], [0, 2]]),
        ([2**68 + 1, 2j], [[2**68 + 1, 0], [0, 2]]),
    ],
)
def test_a_large_integer_does_not_pass_through_float(values, words):
    assert quantize(values, "Q70.0").tolist() == words
    complex = np.ndim(words) > np.ndim(values)
    kernel = fixedpoint.LMS(complex=complex, formats={"d": "Q70.0"})
    assert kernel.quantize("d", values).tolist() == words


def test_a_kernel_warns_of_the_values_that_it_clips():
    with pytest.warns(DesignWarning, match=r"x: 2 of 3 values clipped at Q4\.12"):
        assert fixedpoint.LMS().quantize("x", [8, 1, -9]).tolist() == [32767, 4096, -32768]
    with pytest.warns(DesignWarning, match="1 of 1 values wrapped"):
        fixedpoint.LMS(overflow="wrap").quantize("x", [8])
    with warnings.catch_warnings(action="error"):
        fixedpoint.LMS().quantize("x", [-8, 7.9])


def test_the_symmetric_option_leaves_exact_signals_alone_whenever_they_become_exact():
    design = fixedpoint.LMS.design(taps=1, overflow="saturate-symmetric")
    assert design.build().trace([-32768], [0])["line"].tolist() == [[-32768]]
    later = design.with_formats({"dw": "exact", "wx": "Q4.20"}).signals
    assert (later["dw"].cast.overflow, later["wx"].cast.overflow) == (
        "saturate",
        "saturate-symmetric",
    )
    asked = design.with_formats({"line": "::saturate-symmetric"})
    assert asked.build().trace([-32768], [0])["line"].tolist() == [[-32767]]


def test_the_symmetric_option_leaves_a_receivers_exact_signals_alone():
    signals = bittrue.show("siso", overflow="saturate-symmetric").design.signals.values()
    modes = {(wire.exact, str(wire.cast.overflow)) for wire in signals}
    assert modes == {(True, "saturate"), (False, "saturate-symmetric")}


@pytest.mark.parametrize(
    ("text", "cast"),
    [
        ("ap_fixed<16,1,AP_RND,AP_SAT>", "Q1.15:half-up:saturate"),
        ("ap_ufixed< 12, 4, AP_RND_CONV, AP_SAT_SYM, 0 >", "UQ4.8:half-even:saturate-symmetric"),
        ("ap_fixed<16,1,AP_RND_INF>", "Q1.15:half-away:wrap"),
        ("ap_fixed<16,1,AP_RND,AP_SAT>:floor", "Q1.15:floor:saturate"),
        ("ac_fixed<16,1,true,AC_RND,AC_SAT>", "Q1.15:half-up:saturate"),
        ("ac_fixed<16,-1,false,AC_TRN_ZERO>", "UQ-1.17:to-zero:wrap"),
        ("numerictype(1,16,15)", "Q1.15:half-even:saturate"),
        ("numerictype(false, 8, 10)", "UQ-2.10:half-even:saturate"),
    ],
)
def test_a_vendors_type_is_read_with_its_modes(text, cast):
    assert str(Cast.parse(text)) == cast
    assert Format.parse(text.partition(":")[0]) == Cast.parse(cast).format
    assert not fixedpoint.LMS.design(formats={"y": text}).warnings


@pytest.mark.parametrize(
    "modes", ["AP_RND,AP_SAT_ZERO", "AP_TRN,AP_WRAP_SM", "AP_TRN,AP_WRAP,1", "AP_SAT", "AP_RND,"]
)
def test_an_hls_mode_that_we_lack_is_refused(modes):
    with pytest.raises(InputError):
        Cast.parse(f"ap_fixed<16,1,{modes}>")


def test_a_bare_hls_type_keeps_its_modes_and_draws_a_note(bittrue_cli):
    note = "HLS would floor and wrap"
    for command in ("quantize ap_fixed<16,1> 0.1", "export lms -f y=ac_fixed<16,4> -o set"):
        assert bittrue_cli(command).stderr.count(note) == 1
    assert "3277" in bittrue_cli("quantize ap_fixed<16,1> 0.1").stdout
    for options in (
        "-f y=ap_fixed<16,4>:half-up",
        "-f y=ap_fixed<16,4> --rounding floor --overflow wrap",
    ):
        assert note not in bittrue_cli(f"show lms {options}").output


def test_a_sweep_varies_types_that_have_commas(bittrue_cli):
    types = "ap_fixed<12,3,AP_RND,AP_SAT>,numerictype(1,9,6)"
    output = bittrue_cli(f"sweep lms --vary 'format.w={types}' --ebn0 4 --bits 1 --jobs 1").stdout
    assert "ap_fixed<12,3,AP_RND,AP_SAT>" in output
    assert "numerictype(1,9,6)" in output
