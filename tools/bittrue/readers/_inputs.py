"""Reading the input of a port from a file or an array."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bittrue.readers._fields import unpacked
from bittrue.readers._fitting import fit_patterns
from bittrue.readers._names import ask_to_choose
from bittrue.readers._numbers import Numbers
from bittrue.readers._options import ReadOptions
from bittrue.readers._source import FileOrArray, Source, reporting
from bittrue.readers._summary import summary
from fixedpoint.internals import Wire, Words, word_dtype
from floatref import InputError
from floatref.internals import Array, shorten

_PIECE = 1 << 20


@dataclass(frozen=True)
class Recording:
    """A port's input, with steps along axis 0: words if `raw`, and otherwise values."""

    array: Array
    raw: bool


def read_input(source: FileOrArray, wire: Wire, options: ReadOptions) -> Recording:
    """Read a port's input from `FILE`, `FILE:NAME` or an array. Values are not yet quantised."""
    from bittrue.readers._kinds import read_numbers  # slow to load

    with reporting(source):
        file = Source.parse(source, wire, options, dump=False)
        numbers = read_numbers(file)
        if options.raw or numbers.words:
            _require_plain_radix(file, numbers)
        numbers = unpacked(file, numbers)
    if not numbers.array.size:
        raise file.error("it holds no numbers")
    if not wire.complex and (numbers.paired or np.iscomplexobj(numbers.array)):
        separate = numbers.paired and numbers.numbered
        way = f"choose one column, as in {file.path}:NAME" if separate else "give one part alone"
        raise file.error(
            f"the data are complex, but {wire.name} is real; {way}, "
            "or give -p complex=true if the model has that parameter"
        )
    raw = options.raw or numbers.words
    array = _words(file, numbers) if raw else _values(file, numbers)
    flat = np.ascontiguousarray(array).reshape(-1)
    file.report(summary(file, numbers, flat if raw else flat.view(np.float64)))
    return Recording(array, raw)


def _words(source: Source, numbers: Numbers) -> Words:
    wire, format = source.wire, source.wire.format
    if source.options.gain is not None:
        source.warn("it holds integer words, so --gain is not applied to it")
    if numbers.unknown is not None and numbers.unknown.any():
        raise InputError(f"{numbers.where(int(numbers.unknown.argmax()))}: the word is unknown")
    flat = numbers.array.reshape(-1)
    if numbers.patterns:
        _require_full_length(source, numbers)
        words, oversized = fit_patterns(flat, format)
    else:
        words, oversized = flat, (flat < format.low) | (flat > format.high)
    if oversized.any():
        index = int(oversized.argmax())
        shown = hex(int(flat[index])) if numbers.patterns else int(flat[index])
        binary = "--radix bin reads binary digits, " if "bin" in numbers.alternatives else ""
        raise InputError(
            f"{numbers.where(index)}: {shorten(shown)} is not a word of {wire.name}, which is "
            f"{format.describe()}, {format.low}..{format.high}; {binary}"
            f"-f {wire.name}=FORMAT sets the format, and --lanes BITS splits packed words"
        )
    words = words.astype(word_dtype(format), copy=False).reshape(numbers.array.shape)
    return _steps(source, words, wire.word_shape, numbers.numbered)


def _require_full_length(source: Source, numbers: Numbers) -> None:
    """Refuse words with too few digits: a 16-bit design's ffff is -1, and not 65535."""
    wire, bits = source.wire, numbers.bits
    if not (wire.format.signed and bits and bits < wire.format.word_length):
        return
    if max(bits - 4, 3) < int(numbers.array.max()).bit_length() <= bits:
        as_bytes = "; if they are bytes, give --dtype, as in ri16_le" if bits == 8 else ""
        raise source.error(
            f"its words have at most {bits} bits, so none could be negative in "
            f"{wire.format.describe()}; give their format with -f {wire.name}=FORMAT, or pad them"
            f"{as_bytes}"
        )


def _require_plain_radix(source: Source, numbers: Numbers) -> None:
    """Refuse words such as `0012`, whose radix only a dump's golden words could decide."""
    if numbers.radix != "hex":
        return
    others = [radix for radix in ("dec", "bin") if radix in numbers.alternatives]
    if source.suffix == ".mem":  # hexadecimal, unless it has more digits than such a word needs
        padded = (numbers.bits or 0) >= source.wire.format.word_length + 4
        others = ["bin"] if padded and numbers.bits != 32 and "bin" in others else []
    options = ["--radix hex"]
    for radix in others:
        with suppress(InputError):
            if not np.array_equal(numbers.alternatives[radix]().array, numbers.array):
                options.append(f"--radix {radix}")
    if "--radix bin" in options:
        raise source.error(
            f"its words have only the digits 0 and 1; give --radix bin if they are binary, "
            f"or else {' or '.join(options[:-1])}"
        )
    if len(options) > 1:
        raise source.error("the words may be in either radix; give --radix hex or --radix dec")


def _values(source: Source, numbers: Numbers) -> Array:
    wire, array, gain = source.wire, numbers.array, source.options.gain
    with np.errstate(over="ignore", invalid="ignore"):
        dtype = np.complex128 if np.iscomplexobj(array) else np.float64
        try:
            values = np.require(array, dtype, ["C", "W"])
        except OverflowError:
            raise source.error("one of its integers is too large for a float") from None
        parts = values.reshape(-1).view(np.float64)
        pieces = [parts[start : start + _PIECE] for start in range(0, parts.size, _PIECE)]
        whole = not numbers.full_scale and all((piece == np.rint(piece)).all() for piece in pieces)
        _require_finite(numbers, values, "is not a finite number")
        if numbers.full_scale:
            parts /= numbers.full_scale
        if gain is not None:
            parts *= gain
            _require_finite(numbers, values, "is not a finite number after --gain")
    _check_scale(source, max(-parts.min(), parts.max()), whole)
    if not wire.complex or np.iscomplexobj(values):
        return _steps(source, values, wire.shape, numbers.numbered)
    if _holds_iq_pairs(source, numbers):
        pairs = _steps(source, values, wire.word_shape, numbers.numbered)
        return pairs.view(np.complex128)[..., 0]
    values = _steps(source, values, wire.shape, numbers.numbered)
    source.warn(
        f"it is real, so the imaginary part of {wire.name} is 0; "
        "if I and Q alternate in it, give --interleaved"
    )
    return values.astype(np.complex128)


def _require_finite(numbers: Numbers, values: Array, problem: str) -> None:
    if not (finite := np.isfinite(values)).all():
        index = int(finite.argmin())
        raise InputError(f"{numbers.where(index)}: {values.flat[index]} {problem}")


def _check_scale(source: Source, peak: float, whole: bool) -> None:
    """Refuse or warn if the values look like integer words, or are all too small to show."""
    wire, format = source.wire, source.wire.format
    reach = float((format.high + 1) * format.lsb)
    if whole and peak > max(2 * reach, 1):
        raise source.error(
            f"it holds only integers, which reach {peak:.10g}, but {wire.name} is "
            f"{format.describe()}, whose range ends at {reach:g}; give --raw if they are words, "
            "or scale them with --gain"
        )
    if whole and peak > 1 and format.fraction_bits and source.options.gain is None:
        source.warn("reading integers as values; --raw reads them as words")
    if 0 < peak < format.lsb / 2:
        source.warn(
            f"every value is below half an LSB of {wire.name}, which is "
            f"{format.describe()}; scale them with --gain"
        )


def _holds_iq_pairs(source: Source, numbers: Numbers) -> bool:
    """Whether the real numbers for a complex port alternate between I and Q."""
    wire, row = source.wire, numbers.array.shape[1:]
    if numbers.paired or source.options.interleaved:
        return True
    if row == (2,) and wire.size == 4:
        raise source.error(
            "a row may be I and Q, or the two real parts of a step; give --interleaved for I and "
            "Q, or else write the values as complex numbers, such as 0.5+0j"
        )
    return row != wire.shape and row in ((2,), (wire.size,), wire.word_shape)


def _steps(source: Source, array: Array, shape: tuple[int, ...], numbered: bool) -> Array:
    """Reshape the array to (steps, *shape). A flat stream, or I/Q pairs, is cut into steps."""
    wire, size = source.wire, math.prod(shape)
    pairs = wire.complex and shape == wire.word_shape and not np.iscomplexobj(array)
    rows: list[tuple[int, ...]] = [shape, (size,), *([(2,), (size // 2, 2)] if pairs else [])]
    stream = array.size == max(array.shape, default=1)
    if stream or array.shape[1:] in rows or array.shape == shape:
        if not size or array.size % size:
            raise source.error(
                f"its {array.size:,} numbers do not make whole steps of {size:,} for {wire.name}"
            )
        return array.reshape(-1, *shape)
    source.require_steps_first(array.shape)
    if array.ndim == 2 and array.shape[1] > size and not source.choice:
        problem = f"it has {array.shape[1]:,} columns, but a step of {wire.name} has {wire.size:,}"
        if numbered:
            raise ask_to_choose(source, problem, 1, size)
        raise source.error(f"{problem}; give the columns of {wire.name} as an array of their own")
    wanted = ", ".join(["steps", *map(str, shape)])
    raise source.error(f"its shape is {array.shape}, but {wire.name} takes ({wanted})")
