"""A signal may have a name that means something to Python, or to the methods that take it."""

from itertools import pairwise

import numpy as np
import pytest

import bittrue
from bittrue.testing import Case, assert_paths_agree
from fixedpoint import Kernel, Signal
from fixedpoint.internals import derived_reference
from fixedpoint.language import count

NAMES = ["self", "lambda", "None", "cls", "inputs", "named", "count", "index", "file", "steps"]


def doubler(source, target):
    def declare(p):
        return [Signal(source, "input", "Q4.4"), Signal(target, "output", "Q5.4")]

    def step(s, p):
        setattr(s, target, 2 * getattr(s, source))
        count(s, source)

    return type("Doubler", (Kernel,), {"declare": declare, "step": step})


@pytest.mark.parametrize(("source", "target"), list(pairwise([*NAMES, NAMES[0]])))
def test_a_port_may_have_any_name(source, target):
    kernel = doubler(source, target)
    for twin in (kernel(), derived_reference(kernel)()):
        outputs = twin.process(**{source: [1, 3]})
        assert getattr(outputs, target).tolist() == outputs._asdict()[target].tolist() == [2, 6]
        assert twin.trace(**{source: [1, 3]})[target].tolist() == [2, 6]
    assert_paths_agree(Case(kernel.design(), {}, {source: np.array([1, 3])}))


def test_a_set_with_such_names_is_exported_replayed_and_checked(tmp_path):
    (tmp_path / "x.txt").write_text("0.5\n0.25\n")
    model, folder = bittrue.Model("k", "", doubler("self", "lambda")), tmp_path / "set"
    bittrue.export(model, folder, inputs={"self": tmp_path / "x.txt"}, as_=["npy"])
    assert (folder / "lambda.hex").read_text().split() == ["010", "008"]
    assert bittrue.replay(folder, model=model).match
    assert bittrue.check(folder, {"lambda": folder / "lambda.hex"}, model=model).match


@pytest.mark.parametrize("name", ["_x", "_fields", "2x", "a b", "a.b", "é", ""])
def test_a_name_that_cannot_be_used_is_refused_with_the_rule(name):
    with pytest.raises(bittrue.InputError, match="cannot be the name of a signal; start with a"):
        doubler("x", name)()
