"""Compiled float code belongs to the code and the values that are there now."""

import importlib
import logging
import sys
import textwrap

import numba
import pytest

from floatref import InputError
from floatref._model.dependencies import Dependencies

IMPORTS = "import enum, typing, floatref, numba, numba.extending, numpy as np\n"


@pytest.fixture
def load(tmp_path, monkeypatch, caplog):
    """Writes a user's two modules and imports them anew, as another process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level(logging.INFO, "bittrue.compile")

    def forget():
        for name in ("their_values", "their_loop"):
            sys.modules.pop(name, None)

    def load(values, loop):
        forget()
        (tmp_path / "their_values.py").write_text(IMPORTS + textwrap.dedent(values))
        (tmp_path / "their_loop.py").write_text(
            f"{IMPORTS}import their_values\nfrom their_values import *\n{loop}"
        )
        importlib.invalidate_caches()
        caplog.clear()
        return importlib.import_module("their_loop")

    yield load
    forget()


def loop(expression, arguments="x"):
    return f"@floatref.compiled\ndef f({arguments}):\n    return x + {expression}\n"


CLOSURE = "def make(c):\n" + textwrap.indent(loop("c") + "return f\n", "    ") + "f = make(C)"
READS = {
    "global": ("C = {}", loop("C")),
    "attribute": ("C = {}", loop("their_values.C")),
    "array": ("C = np.zeros(2000); C[999] = {}", loop("C[999]")),
    "tuple": ("C = (0, (np.float32({}),))", loop("C[1][0]")),
    "default": ("C = {}", loop("c", "x, c=C")),
    "closure": ("C = {}", CLOSURE),
    "inner function": ("C = {}", loop("(lambda: C)()")),
    "enum": ("class E(enum.IntEnum):\n    A = {}", loop("E.A.value")),
    "helper": ("@numba.njit\ndef g():\n    return {}", loop("their_values.g()")),
    "helper's global": ("C = {}\n@numba.njit\ndef g():\n    return C", loop("g()")),
}


@pytest.mark.parametrize("read", READS)
def test_the_digest_follows_each_way_of_reading_a_value(load, read):
    values, text = READS[read]
    found = [Dependencies(load(values.format(n), text).f.__wrapped__) for n in (1, 1, 2)]
    assert all(each.complete for each in found)
    assert found[0].digest == found[1].digest != found[2].digest


def test_stored_code_is_used_until_a_constant_in_another_file_is_edited(load, caplog):
    for constant, compiles in [(1, True), (1, False), (2, True)]:
        assert load(f"C = {constant}", loop("C")).f(10) == 10 + constant
        assert ("compiling their_loop" in caplog.text) == compiles


def test_a_value_that_changes_while_python_runs_is_used(load):
    values = "C = 1\nA = np.zeros(1)\n@numba.njit\ndef g():\n    return C"
    module = load(values, loop("g() + A[0]"))
    assert module.f(10) == 11
    module.their_values.C = 2
    assert module.f(10) == 12
    module.A[0] = 5
    assert module.f(10) == 17


def test_a_change_is_refused_if_numba_cannot_compile_the_helper_again(load):
    module = load("C = 1\n@numba.extending.register_jitable\ndef g():\n    return C", loop("g()"))
    assert module.f(10) == 11
    module.their_values.C = 2
    with pytest.raises(InputError, match="a value that g reads has changed"):
        module.f(10)


def test_code_that_reads_an_object_of_an_unknown_type_is_not_stored(load):
    assert not Dependencies(load("class C: pass", loop("C()")).f.__wrapped__).complete


def test_a_damaged_cache_is_compiled_again(load, tmp_path, caplog):
    load("", loop("1")).f(10)
    (path,) = (tmp_path / "cache").rglob("*.nb?")
    whole = path.read_bytes()
    for damaged in (b"", whole[:100], whole[:900] + bytes(50) + whole[950:]):
        path.write_bytes(damaged)
        assert load("", loop("1")).f(10) == 11
        assert "compiling their_loop" in caplog.text


def test_a_cache_that_cannot_be_written_is_no_error(load, tmp_path):
    load("", loop("1")).f(10)
    (path,) = (tmp_path / "cache").rglob("*.nb?")
    path.unlink()
    path.mkdir()
    assert load("", loop("1")).f(10) == 11


def test_a_cache_may_name_a_class_that_has_moved(load):
    pair = "class Pair(typing.NamedTuple):\n    a: float\n"
    for values, more in [(pair, ""), ("", pair)]:
        module = load(values, loop("pair.a", "x, pair") + more)
        assert module.f(1, module.Pair(2.0)) == 3
