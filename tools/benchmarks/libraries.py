"""The filters beside CMSIS-DSP, APyTypes, fxpmath and padasip.

APyTypes and fxpmath run the same datapath on arrays, as a careful user of each would write it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks._timing import Row, Run, both_tiers, time_side_by_side
from bittrue.commands.describe import resolve
from fixedpoint import Design
from fixedpoint.internals import Words

TAPS = 32
STEPS = 20_000
_APYTYPES_ROUNDING = {"floor": "TRN", "half-even": "RND_CONV"}
_FXPMATH_ROUNDING = {"floor": "floor", "half-even": "around"}


class _APyTypes:
    steps = 1000

    def __init__(self, design: Design) -> None:
        import apytypes

        self.library, self.casts = apytypes, {}
        for name, wire in design.signals.items():
            format, cast = wire.format, wire.cast
            rounding = getattr(apytypes.QuantizationMode, _APYTYPES_ROUNDING[cast.rounding])
            overflow = getattr(apytypes.OverflowMode, "WRAP" if cast.overflow == "wrap" else "SAT")
            # It has no unsigned words; one more bit holds those that are never negative.
            sizes = format.integer_bits + (not format.signed), format.fraction_bits
            self.casts[name] = *sizes, rounding, overflow

    def array(self, name: str, words: Words) -> Any:
        integer_bits, fraction_bits, *_ = self.casts[name]
        patterns = np.asarray(words) % 2 ** (integer_bits + fraction_bits)
        return self.library.APyFixedArray(patterns.tolist(), integer_bits, fraction_bits)

    def cast(self, name: str, value: Any) -> Any:
        return value.cast(*self.casts[name])

    def inner(self, a: Any, b: Any) -> Any:
        return a @ b

    def quotient(self, name: str, a: Any, b: Any) -> Any:
        """It truncates, so the dividend first gets enough bits to tell every tie."""
        return self.cast(name, a.cast(a.int_bits, a.frac_bits + 24) / b)


class _Fxpmath:
    steps = 30

    def __init__(self, design: Design) -> None:
        from fxpmath import Fxp

        self.make, self.options = Fxp, {}
        for name, wire in design.signals.items():
            self.options[name] = {
                "signed": True,
                "n_word": wire.format.word_length + (not wire.format.signed),
                "n_frac": wire.format.fraction_bits,
                "rounding": _FXPMATH_ROUNDING[wire.cast.rounding],
                "overflow": str(wire.cast.overflow),
            }

    def array(self, name: str, words: Words) -> Any:
        return self.make(np.asarray(words), raw=True, **self.options[name])

    def cast(self, name: str, value: Any) -> Any:
        return self.make(value(), **self.options[name])

    def inner(self, a: Any, b: Any) -> Any:
        return (a * b).sum()

    def quotient(self, name: str, a: Any, b: Any) -> Any:
        """Its own division always floors, so this one passes through float."""
        return self.make(a() / b(), **self.options[name])


def _regressors(x: Words) -> Any:
    return np.lib.stride_tricks.sliding_window_view(np.pad(x, (TAPS - 1, 0)), TAPS)[:, ::-1]


def _transversal(library: Any, design: Design, x: Words, d: Words) -> Run:
    lines = [library.array("x", line) for line in _regressors(x)[: library.steps]]
    desired = library.array("d", d[: library.steps])
    constants = {k: library.array(k, [w])[0] for k, w in design.build().constants.items()}
    cast, scale = library.cast, 2 ** design.signals["y"].format.fraction_bits

    def run() -> Any:
        w, outputs, step = library.array("w", [0] * TAPS), [], constants["mu"]
        for n, line in enumerate(lines):
            outputs.append(y := cast("y", library.inner(w, line)))
            e = cast("e", desired[n] - y)
            if "epsilon" in constants:
                energy = cast("energy", library.inner(line, line))
                step = library.quotient("step", constants["mu"], energy + constants["epsilon"])
            w = cast("w", w + cast("dw", line * cast("gain", step * e)))
        return np.array([float(y) * scale for y in outputs])

    return run


def _lattice(library: Any, design: Design, x: Words, d: Words) -> Run:
    """Stage by stage, since the forward error passes from each to the next."""
    kernel, cast, taps = design.build(), library.cast, len(design.build().state["w"])
    steps = max(library.steps // 10, 4)
    samples, desired = library.array("x", x[:steps]), library.array("d", d[:steps])
    c = {k: library.array(k, [w])[0] for k, w in kernel.constants.items()}
    scale = 2 ** design.signals["y"].format.fraction_bits

    def run() -> Any:
        start = {name: library.array(name, words) for name, words in kernel.state.items()}
        k, B, T, w = ([start[n][i] for i in range(taps - (n == "k"))] for n in "kBTw")
        outputs = []
        for n in range(steps):
            f = b = cast("fwd", samples[n])
            for i in range(taps):
                old, B[i] = B[i], b
                ec = cast("ec", c["eta"] * cast("c", f * f + old * old))
                fall = cast("fall", min(ec * T[i], c["fall_max"]))
                v = cast("v", T[i] - T[i] * fall)
                T[i] = cast("T", min(max(v + c["eta"] * v, c["T_min"]), c["T_max"]))
                if i < taps - 1:
                    f_next, b = cast("fwd", f + k[i] * old), cast("bwd", old + k[i] * f)
                    if fall < c["fall_max"]:
                        slope = cast("slope", f_next * old + b * f)
                        free = k[i] - cast("dk", cast("rate", c["eta"] * T[i]) * slope)
                        k[i] = cast("k", min(max(free, -c["k_max"]), c["k_max"]))
                    f = f_next
            outputs.append(y := cast("y", _tree([w[i] * B[i] for i in range(taps)])))
            g = [cast("g", T[i] * B[i]) for i in range(taps)]
            if c["mu"] * cast("energy", _tree([g[i] * B[i] for i in range(taps)])) < 2:
                gain = cast("gain", c["mu"] * cast("e", desired[n] - y))
                w = [cast("w", w[i] + cast("dw", gain * g[i])) for i in range(taps)]
        return np.array([float(y) * scale for y in outputs])

    return run


def _tree(terms: list[Any]) -> Any:
    half = len(terms) // 2
    return _tree(terms[:half]) + _tree(terms[half:]) if half else terms[0]


def _cmsis(design: Design, x: Words, d: Words) -> Run:
    import cmsisdsp

    mu, x16, d16 = int(design.build().constants["mu"]), x.astype(np.int16), d.astype(np.int16)
    weights, history, errors = (np.zeros(n, np.int16) for n in (TAPS, TAPS + STEPS - 1, STEPS))

    def run() -> Any:
        instance = cmsisdsp.arm_lms_instance_q15()
        cmsisdsp.arm_lms_init_q15(instance, TAPS, weights, history, mu, 0)
        return cmsisdsp.arm_lms_q15(instance, x16, d16, errors)

    return run


def _padasip(name: str, x: Words, d: Words) -> Run:
    import padasip

    make, lines = getattr(padasip.filters, f"Filter{name.upper()}"), _regressors(x / 2**15)[:1000]
    return lambda: make(TAPS, mu=0.01, w="zeros").run(d[:1000] / 2**15, lines)[0]


def rows() -> Iterator[Row]:
    """A row for each filter. Every fixed-point output is checked against ours."""
    rng = np.random.default_rng(0)
    x = rng.integers(-6000, 6000, STEPS)
    d = np.convolve(x, rng.normal(size=8) / 4)[:STEPS].astype(np.int64)
    designs = {
        "lms": resolve("lms", preset="cmsis-q15", params={"taps": TAPS}).design,
        "nlms": resolve("nlms", params={"taps": TAPS}).design,
        "gal": resolve("gal").design,
    }
    for name, design in designs.items():
        datapath = _lattice if name == "gal" else _transversal
        runs = both_tiers(design, {"x": x, "d": d})
        runs["APyTypes"] = datapath(_APyTypes(design), design, x, d)
        runs["fxpmath"] = datapath(_Fxpmath(design), design, x, d)
        if name == "lms":
            runs["CMSIS-DSP"] = _cmsis(design, x, d)
        expected = runs["general"]()
        for who, run in runs.items():
            if not np.array_equal(y := run(), expected[: len(y)]):
                raise AssertionError(f"{who} differs from bittrue on {name}")
        if name != "gal":
            runs["padasip (float)"] = _padasip(name, x, d)
        taps = design.signals["w"].shape[0]
        yield Row(f"{name}, {taps} taps" + ", Q15" * (name == "lms"), time_side_by_side(runs))
