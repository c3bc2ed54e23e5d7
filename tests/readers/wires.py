"""Signals to read files for, and short ways of reading them."""

from bittrue.readers import ReadOptions, read_dump, read_input
from fixedpoint._engine.signal import Wire
from fixedpoint.arith import Cast


def wire(name="x", format="Q1.15", shape=(), complex=False, role="input"):
    return Wire(name, role, format, "", shape=shape, complex=complex, cast=Cast.parse(format))


X, IQ, Y = wire(), wire(complex=True), wire("y", role="output")


def port(source, wire=X, **options):
    return read_input(source, wire, ReadOptions(**options)).array.tolist()


def dump(source, wire=Y, **options):
    return read_dump(source, wire, ReadOptions(**options))


def words(source, wire=Y, **options):
    """A dump's words, with "x" for an unknown one and "big" for an oversized one."""
    found = dump(source, wire, **options)
    flagged = zip(found.words.tolist(), found.unknown, found.oversized, strict=True)
    return ["x" if unknown else "big" if big else word for word, unknown, big in flagged]
