"""The block diagram follows the step function."""

import re

import pytest

import bittrue


def arrows(model, **options):
    found = re.findall(r'"(\w+)" -> "(\w+)"(.*)', bittrue.show(model, **options).dot())
    return {(a, b, "constraint" in look, "dotted" in look) for a, b, look in found}


def test_the_arrows_of_lms_are_those_of_its_equations():
    now = "x>line line>wx wx>y y>e d>e e>gain mu>gain gain>dw line>dw dw>w"
    wanted = {(*pair.split(">"), False, False) for pair in now.split()}
    assert arrows("lms") == wanted | {("w", "wx", True, False), ("w", "w", True, False)}


def test_a_guard_is_a_dotted_arrow_and_a_block_has_its_operations_and_format():
    assert ("energy", "w", False, True) in arrows("gal")
    text = bittrue.show("nlms", formats={"step": "UQ1.9"}).dot()
    assert '"step" [label="± ÷\\nstep\\nUQ1.9"]' in text


def test_a_name_stays_text_and_a_receiver_is_refused(bittrue_cli):
    odd = bittrue.Model('a"] \\', "", bittrue.show("lms").model.fixed)
    assert bittrue.show(odd).dot().startswith('digraph "a\\"] \\\\" {\n')
    assert bittrue_cli("show lms --dot").stdout == bittrue.show("lms").dot()
    with pytest.raises(bittrue.InputError, match="wired in Python"):
        bittrue.show("siso").dot()
