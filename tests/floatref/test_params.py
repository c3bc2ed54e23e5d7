"""A value that was valid once spares no other value its check."""

from dataclasses import dataclass

import pytest

from floatref import InputError, Params, param


@dataclass(frozen=True, kw_only=True)
class Wide(Params):
    n: int = param(1, "a count", at_most=9)
    gain: float = param(1, "a factor")
    some: list[int] | None = None


@dataclass(frozen=True, kw_only=True)
class Narrow(Wide):
    n: int = param(1, "a count", at_most=2)


def test_each_class_keeps_its_limits_and_each_field_its_type():
    for _ in range(2):
        assert Wide(n=5).n == 5
        with pytest.raises(InputError, match="n must be at most 2"):
            Narrow(n=5)
        assert type(Wide().gain) is float
        assert type(Wide(n=1.0).n) is int


def test_a_list_is_checked_again():
    (some := Wide(some=[1]).some).append("two")
    with pytest.raises(InputError, match="some must be"):
        Wide(some=some)
