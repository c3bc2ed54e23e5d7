"""The Hermitian solve of docs/reference/kernels/ibdfe.md, transcribed for one system."""

from fractions import Fraction

from tests.oracles.exact import exponent

TWO = Fraction(2)


def eliminate(table, prefix, matrix, rhs, columns, floor=0):
    """Factorise `columns` columns and substitute forward. Returns the signals, by name."""

    def q(name, value):
        return table(f"{prefix}_{name}", value)

    n, least = len(rhs), q("least", TWO**-20)
    shift = [q("shift", -exponent(matrix[i][i].real) // 2) for i in range(n)]
    rest, c, over, gains = {}, {}, [], []
    for j in range(n):
        for i in range(j, n):
            a = q("a", matrix[i][j] * TWO ** (shift[i] + shift[j]))
            rest[i, j] = q(
                "rest", a - sum(q("cc", c[i, m] * c[j, m].conjugate()) for m in range(j))
            )
        if j < columns:
            v = max(rest[j, j].real, q("floor", floor * 4 ** shift[j]), least)
            gain = q("gain", -exponent(v) // 2)
            gains.append(gain)
            root = table.root(f"{prefix}_root", q("pivot", v * 4**gain))
            over.append(table.quotient(f"{prefix}_inverse", 1, root) * 2**gain)
            c |= {(i, j): q("c", rest[i, j] * over[j]) for i in range(j + 1, n)}
    levels = [exponent(v) + shift[i] for i in range(n) for v in (rhs[i].real, rhs[i].imag) if v]
    level, b_rest, t = q("level", max([-127, *levels])), [], []
    for i in range(n):
        b = q("b", rhs[i] * TWO ** (shift[i] - level))
        b_rest.append(q("b_rest", b - sum(q("ct", c[i, m] * t[m]) for m in range(i))))
        if i < columns:
            t.append(q("t", b_rest[i] * over[i]))
    found = {"shift": shift, "rest": rest, "c": c, "over": over, "gains": gains}
    return found | {"level": level, "b_rest": b_rest, "t": t}


def substitute_back(table, prefix, e, t):
    """The signal x, from the result of `eliminate`."""
    n, x = len(t), {}
    for i in reversed(range(n)):
        known = sum(table(f"{prefix}_cx", e["c"][m, i].conjugate() * x[m]) for m in range(i + 1, n))
        x[i] = table(f"{prefix}_x", table(f"{prefix}_t_rest", t[i] - known) * e["over"][i])
    return [x[i] for i in range(n)]


def solve(table, prefix, matrix, rhs, floor=0):
    """The solution, scaled back but not yet cast."""
    e = eliminate(table, prefix, matrix, rhs, len(rhs), floor)
    x = substitute_back(table, prefix, e, e["t"])
    return [value * TWO ** (shift + e["level"]) for value, shift in zip(x, e["shift"], strict=True)]


def solve_with_exponent(q, matrix, rhs):
    """`x_mantissa` and `x_shift` of the blind filters."""
    e = eliminate(q, "chol", matrix, rhs, len(rhs))
    sizes = [max(exponent(max(abs(t.real), abs(t.imag))), 0) for t in e["t"]]
    lift = q("x_lift", max(a + b for a, b in zip(sizes, e["gains"], strict=True)))
    x = substitute_back(q, "chol", e, [q("x_t", t * TWO**-lift) for t in e["t"]])
    powers = [shift + e["level"] + lift for shift in e["shift"]]
    top = q("x_shift", max(powers))
    return [q("x_mantissa", a * TWO ** (b - top)) for a, b in zip(x, powers, strict=True)], top
