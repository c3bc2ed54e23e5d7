"""Integer words in text, and the radix that they are in."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from bittrue.readers._addresses import placed
from bittrue.readers._numbers import Cells, GrowingArray, Numbers, Places
from bittrue.readers._options import RADIXES
from bittrue.readers._source import Source
from bittrue.readers._tokens import Tokens, joined, parse_words
from floatref import InputError
from floatref.internals import Array, shorten

_MAX_CHARACTERS = 600
_SAMPLE = 5_000
_RADIX_NAMES = {"hex": "hexadecimal", "dec": "decimal", "bin": "binary", "oct": "octal"}
_LETTERS = {"h": "hex", "x": "hex", "d": "dec", "b": "bin", "o": "oct"}
_BY_BASE = {str(base): radix for radix, base in RADIXES.items()}
_DIGITS = {"hex": "0-9a-f", "dec": "0-9", "bin": "01", "oct": "0-7"}
_KNOWN = {radix: re.compile(f"[{digits}]+") for radix, digits in _DIGITS.items()}
_UNKNOWN = {radix: re.compile(rf"[{digits}xzuw?]+|--+") for radix, digits in _DIGITS.items()}
_UNKNOWN["bin"] = re.compile(r"[01xzuwlh?-]+")
_PLAIN = {
    radix: f"{digits}\n\t ".encode()
    for radix, digits in {
        "hex": "0123456789abcdefABCDEF",
        "dec": "0123456789+-",
        "bin": "01",
        "oct": "01234567",
    }.items()
}
_VERILOG = re.compile(r"([+-]?)(\d*)'(s?)([hdbo]) *(.+)")
_VHDL = re.compile(r"\d*[us]?([xbod])\"(.+)\"")
_BASED = re.compile(r"([+-]?)(2|8|10|16)#(.+)#")
_PREFIXED = re.compile(r"([+-]?)0(?:(x)([0-9a-f]+)|(b)([01]+)|(o)([0-7]+))u?l{0,2}")
_DECIMAL = re.compile(r"([+-]?[0-9]+)u?l{0,2}")
_PATTERN = re.compile(r"0[xb]|'s?[hbo]|[xbo]\"|#|[0-9a-f]h\b")
_SUFFIXED = re.compile(r"([0-9A-FX]{2,}|[0-9][0-9a-f]*)h")
_POINTED = re.compile(r"[01xzuw]+\.[01xzuw]+", re.IGNORECASE)
_FLOAT = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?")


def read_words(
    source: Source, cells: Callable[[], Iterable[Cells]], radix: str | None, overwrite: bool = False
) -> Numbers:
    """Parse cells as flat integers, in `radix` or else in the likeliest radix that fits all.

    Only with `overwrite` may an address come twice.
    """
    first = next((block for block in cells() if block.texts), Cells([], []))
    sample = [text.strip().lower().replace("_", "") for text in first.texts[:_SAMPLE]]
    if radix in (None, "bin") and _has_binary_point(source, sample):
        return _read_fixed_point(source, cells, sample[0])
    prefix = _common_prefix(source, sample, radix)
    radixes = [radix or prefix] if radix or prefix else _likely_radixes(source, sample)
    readings = {r: partial(_read, source, cells, r, r == prefix, overwrite) for r in radixes if r}
    errors = []
    while readings:
        try:
            numbers = readings.pop(next(iter(readings)))()
        except InputError as error:
            errors.append(error)
        else:
            return replace(numbers, alternatives=readings).then(partial(_described, sample))
    raise errors[0]


def _described(sample: list[str], numbers: Numbers) -> Numbers:
    literals = numbers.radix == "dec" and bool(_PATTERN.search(" ".join(sample)))
    patterns, radix = literals or numbers.radix != "dec", "literals" if literals else numbers.radix
    return replace(numbers, patterns=patterns, bits=_bits(sample, numbers.radix), radix=radix)


def is_fixed_point_text(source: Source, texts: Sequence[str]) -> bool:
    """Whether cells are binary with a point, as VHDL's `0000.0110`. Doubt is an error."""
    sample = [text.strip() for text in texts[:_SAMPLE]]
    if source.options.radix not in (None, "bin") or not _has_binary_point(source, sample):
        return False
    if source.options.radix or any(re.match("0[01]", text) for text in sample):
        return True
    if (
        len(set(sample)) > 3
        and len(sample[0].partition(".")[2]) == source.wire.format.fraction_bits
    ):
        raise source.error("its digits may be binary; give --radix bin or --radix dec")
    return False


def _has_binary_point(source: Source, sample: list[str]) -> bool:
    """Whether all cells are 0s and 1s around one point, at least a word or a byte long."""
    digits = min(source.wire.format.word_length, 8)
    layouts = {(len(text), text.find(".")) for text in sample}
    if len(layouts) != 1 or len(sample[0]) <= digits or not all(map(_POINTED.fullmatch, sample)):
        return False
    return any("1" in text.partition(".")[2] for text in sample)


def _read_fixed_point(source: Source, cells: Callable[[], Iterable[Cells]], first: str) -> Numbers:
    format, (whole, _, fraction) = source.wire.format, first.partition(".")
    if len(fraction) != format.fraction_bits:
        raise source.error(
            f"its words have {len(fraction)} bits after the point, but {source.wire.name} is "
            f"{format.describe()}"
        )

    def digits() -> Iterator[Cells]:
        for block in cells():
            texts = [text.strip() for text in block.texts]
            same = (len(text) == len(first) and text[len(whole)] == "." for text in texts)
            bare = [
                t.replace(".", "", 1) if ok else f"({t})" for t, ok in zip(texts, same, strict=True)
            ]
            yield block._replace(texts=bare)

    numbers = _read(source, digits, "bin", prefixed=False, overwrite=False)
    return replace(numbers, words=True, patterns=True, bits=len(first) - 1)


def _bits(sample: list[str], radix: str | None) -> int | None:
    """The bits that the words' digits can hold, if all words have the same number of digits."""
    if radix not in ("hex", "bin"):
        return None
    digits = [text.removeprefix("0x" if radix == "hex" else "0b") for text in sample]
    if len(set(map(len, digits))) != 1 or not all(map(_KNOWN[radix].fullmatch, digits)):
        return None
    return len(digits[0]) * (4 if radix == "hex" else 1)


def is_word(text: str) -> bool:
    """Whether a text is a word, known or not, in some radix."""
    return _in_radix(text, "hex") or _in_radix(text, "dec")


def _in_radix(text: str, radix: str) -> bool:
    try:
        _parse(text, radix, True)
    except ValueError:
        return False
    return True


def _common_prefix(source: Source, sample: list[str], radix: str | None) -> str | None:
    """The radix of a prefix such as 0x, if all words have it. If not, x is an unknown digit."""
    zero = source.wire.format.hex(0)
    # C's %#x prints zero without a prefix.
    words = [t.lstrip("+-") for t in sample if t.strip("xz") and (t.strip("0") or t == zero != "0")]
    for prefix, name in (("0x", "hex"), ("0b", "bin"), ("0o", "oct")):
        if radix in (None, name) and words and all(word.startswith(prefix) for word in words):
            binary = all(_KNOWN["bin"].fullmatch(word[2:]) for word in words)
            return name if name != "bin" or binary else None
    return None


def _likely_radixes(source: Source, sample: list[str]) -> list[str]:
    """The radixes that the start of a file allows, the likeliest first."""
    bits = source.wire.format.word_length
    known = [text for text in sample if _KNOWN["hex"].fullmatch(text)]
    lengths = {len(text) for text in known}
    padded = len(lengths) == 1 and any(len(text) > 1 and text[0] == "0" for text in known)
    signed = any(text[:1] == "-" and text[1:2].isdigit() for text in sample)
    if signed or any("." in text for text in sample):
        return ["dec"]
    lettered = not all(text.isdigit() for text in known)
    radixes = ["hex"] if lettered else ["dec", "hex"]
    if not lettered and (padded or source.suffix == ".mem"):
        radixes.reverse()
    if known and all(_KNOWN["bin"].fullmatch(text) for text in known):
        full = len(lengths) == 1 and (lengths == {bits} or min(lengths) > max(bits, 8))
        radixes.insert(0 if full or source.suffix in (".bin", ".mif") else 2, "bin")
    return radixes


def _read(
    source: Source,
    cells: Callable[[], Iterable[Cells]],
    radix: str,
    prefixed: bool,
    overwrite: bool,
) -> Numbers:
    places, words, flags = Places(source), GrowingArray(np.int64), GrowingArray(bool)
    addresses: list[Array] = []
    for block in cells():
        if block.addresses:
            addresses.append(np.array(block.addresses, np.int64) + np.array([places.count, 0]))
        places.add(block)
        integers, unknown = _parse_block(source, block, radix, prefixed)
        words.extend(integers)
        flags.extend(unknown)
    numbers = Numbers(words.array, places, flags.array, radix=radix)
    return placed(source, numbers, np.concatenate(addresses), overwrite) if addresses else numbers


def _parse_block(
    source: Source, cells: Cells, radix: str, prefixed: bool
) -> tuple[Array, NDArray[np.bool_]]:
    """Parse cells into integers and a mask of unknown ones, with the fastest parser that can."""
    texts = cells.texts
    if isinstance(texts, Tokens) and not prefixed and (found := parse_words(texts, radix)):
        return found
    allowed = _PLAIN[radix] + (b"xX" if prefixed and radix == "hex" else b"")
    if not joined(texts).encode(errors="replace").translate(None, allowed):
        with suppress(ValueError):
            if max(map(len, texts), default=0) <= _MAX_CHARACTERS:
                integers = list(map(int, texts, repeat(RADIXES[radix])))
                return _narrowest(integers), np.zeros(len(texts), bool)
    words = list(_parse_all(source, cells, radix, prefixed))
    unknown = np.array([word is None for word in words], bool)
    return _narrowest([word or 0 for word in words]), unknown


def _narrowest(integers: list[int]) -> Array:
    for dtype in (np.int64, np.uint64):
        with suppress(OverflowError):
            return np.array(integers, dtype)
    return np.array(integers, object)


def _parse_all(source: Source, cells: Cells, radix: str, prefixed: bool) -> Iterator[int | None]:
    for index, text in enumerate(cells.texts):
        try:
            yield _parse(text, radix, prefixed)
        except ValueError:
            raise source.error(
                _word_error(source, text.strip(), radix), cells.line(index)
            ) from None


def _word_error(source: Source, text: str, radix: str) -> str:
    if not text:
        return "a cell is empty"
    problem = f'"{shorten(text)}" is not a {_RADIX_NAMES[radix]} word'
    if "." in text and _FLOAT.fullmatch(text[:100].lower()):
        return f"{problem}; {source.advice_on_fractions()}"
    if source.states_radix:
        return problem
    other = next((name for name in ("dec", "hex") if _in_radix(text, name)), radix)
    return problem if other == radix else f"{problem}; --radix {other} would read it"


def _parse(text: str, radix: str, prefixed: bool) -> int | None:
    """Parse a word as Verilog, VHDL, C or MATLAB writes it; None if a digit is unknown."""
    if radix != "bin" and (match := _SUFFIXED.fullmatch(text.strip()[:_MAX_CHARACTERS])):
        return _digits(match[1].lower(), "hex")
    text = text.strip().lower().replace("_", "")
    if len(text) > _MAX_CHARACTERS or not text.isascii():
        raise ValueError(text)
    if not prefixed and _KNOWN[radix].fullmatch(text):
        return int(text, RADIXES[radix])
    if (prefixed or radix == "dec") and (match := _PREFIXED.fullmatch(text)):
        sign, letter, digits = (group for group in match.groups() if group is not None)
        if letter == "x" or radix != "hex":
            return _signed(sign, _digits(digits, _LETTERS[letter]))
    if match := _VERILOG.fullmatch(text):
        sign, size, signed, letter, digits = match.groups()
        word = _digits(digits, _LETTERS[letter])
        if word and size and word.bit_length() > int(size):
            raise ValueError(text)
        if word and signed and size and not sign and word.bit_length() == int(size):
            word -= 1 << int(size)
        return _signed(sign, word)
    if match := _VHDL.fullmatch(text):
        return _digits(match[2], _LETTERS[match[1]])
    if match := _BASED.fullmatch(text):
        return _signed(match[1], _digits(match[3], _BY_BASE[match[2]]))
    if radix == "dec" and (match := _DECIMAL.fullmatch(text)):
        return int(match[1])
    if radix == "dec" and _FLOAT.fullmatch(text):
        return _integer_from_float(text)
    return None if text == "nan" else _digits(text, radix)


def _digits(text: str, radix: str) -> int | None:
    if _KNOWN[radix].fullmatch(text):
        return int(text, RADIXES[radix])
    if _UNKNOWN[radix].fullmatch(text) and not re.fullmatch(r"-[01]*", text):
        return None
    raise ValueError(text)


def _signed(sign: str, word: int | None) -> int | None:
    return -word if word and sign == "-" else word


def _integer_from_float(text: str) -> int:
    """Parse an integer written as `1.2340000e+03`. Its last digit must have been printed."""
    number = Decimal(text)
    if number != int(number) or (number and int(number.as_tuple().exponent) > 0):
        raise ValueError(text)
    return int(number)
