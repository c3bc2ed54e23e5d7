"""The exact numbers that a step function computes with on Python integers."""

from fractions import Fraction
from typing import Any

from fixedpoint._engine.semantics.values import Complex


class Real:
    """The exact number `word * 2**-point`."""

    __slots__ = ("point", "word")
    imag = 0

    def __init__(self, word: int, point: int = 0) -> None:
        self.word, self.point = word, point

    @staticmethod
    def of(value: Any) -> "Real":
        """A `Real` for a `Real` or an integer."""
        return value if isinstance(value, Real) else Real(value.__index__())

    @property
    def real(self) -> "Real":
        """The number itself."""
        return self

    def conjugate(self) -> "Real":
        """The number itself."""
        return self

    def fraction(self) -> Fraction:
        """The same number as a `Fraction`."""
        return self.word * Fraction(2) ** -self.point

    def __add__(self, other: Any) -> Any:
        if type(other) is not Real:
            if isinstance(other, Complex):
                return NotImplemented
            other = Real(other)
        shift = self.point - other.point
        if shift >= 0:
            return Real(self.word + (other.word << shift), self.point)
        return Real((self.word << -shift) + other.word, other.point)

    def __mul__(self, other: Any) -> Any:
        if type(other) is Real:
            return Real(self.word * other.word, self.point + other.point)
        return NotImplemented if isinstance(other, Complex) else Real(self.word * other, self.point)

    def __neg__(self) -> "Real":
        return Real(-self.word, self.point)

    def __pos__(self) -> "Real":
        return self

    def __pow__(self, exponent: int) -> "Real":
        return Real(self.word**exponent, self.point * exponent)

    def __abs__(self) -> "Real":
        return Real(abs(self.word), self.point)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __bool__(self) -> bool:
        return self.word != 0

    def __eq__(self, other: Any) -> bool:
        return not self + -other

    def _above(self, other: "Real | int") -> int:
        """A number with the sign of `self - other`."""
        word, point = (other.word, other.point) if isinstance(other, Real) else (other, 0)
        shift = self.point - point
        return self.word - (word << shift) if shift >= 0 else (self.word << -shift) - word

    def __lt__(self, other: "Real | int") -> bool:
        return self._above(other) < 0

    def __le__(self, other: "Real | int") -> bool:
        return self._above(other) <= 0

    def __gt__(self, other: "Real | int") -> bool:
        return self._above(other) > 0

    def __ge__(self, other: "Real | int") -> bool:
        return self._above(other) >= 0

    def __repr__(self) -> str:
        return f"Real({self.fraction()})"

    __radd__ = __add__
    __rmul__ = __mul__
    __hash__ = None  # type: ignore[assignment]
