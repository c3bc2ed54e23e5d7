"""Random words for corner vectors: limits, silence, few-bit words and pieces of a link."""

from collections.abc import Mapping

import numpy as np

from fixedpoint.internals import BEFORE, SignalWords, Wire, Words, word_dtype

_WIDEST = 60
_TAPE_WORDS = 1 << 19
_PIECES, _STATES = 1000, 300


def lowest(wire: Wire) -> int:
    """The lowest word to draw. Registers skip the most negative, as symmetric saturation does."""
    loaded = wire.role == "state" or wire.name.endswith(BEFORE)
    return wire.format.low + (loaded and wire.format.signed)


class Patterns:
    """Draws words for a design's inputs and registers.

    Args:
        ports: The inputs.
        usual: Some steps of realistic words for every input, or an empty mapping.
        steps: The most steps that `segments` will be asked for.
        rng: The generator of all random choices.
    """

    def __init__(
        self,
        ports: Mapping[str, Wire],
        usual: Mapping[str, Words],
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        self._ports, self._usual, self.rng = ports, usual, rng
        most = _TAPE_WORDS // max(sum(wire.size for wire in ports.values()), 1)
        pieces: list[SignalWords] = []
        self._length = 0
        while self._length < 2 * steps or (self._length < most and len(pieces) < _PIECES):
            pieces.append(self._piece(length := self.length(max(steps, 2))))
            self._length += length
        self._tape = {
            name: np.maximum(np.concatenate([piece[name] for piece in pieces]), lowest(wire))
            for name, wire in ports.items()
        }

    def length(self, longest: int) -> int:
        """A random length from 1 to `longest`. Every octave is equally likely."""
        octave = 1 << int(self.rng.integers(longest.bit_length()))
        return min(octave + int(self.rng.integers(octave)), longest)

    def segments(self, count: int, steps: int) -> dict[str, Words]:
        """`count` candidates, along axis 0, for the next `steps` of every input."""
        starts = self.rng.integers(self._length - steps + 1, size=(len(self._tape), count))
        starts[:, ::2] = starts[0, ::2]  # half keep the ports in step, as a link made them
        return {
            name: tape[first[:, None] + np.arange(steps)]
            for (name, tape), first in zip(self._tape.items(), starts, strict=True)
        }

    def sparse(self, count: int, steps: int) -> dict[str, Words]:
        """Like `segments`, with a few bits in a few words, so that even a long sum may be a tie."""
        return {name: self._sparse(wire, count, steps) for name, wire in self._ports.items()}

    def _sparse(self, wire: Wire, count: int, steps: int) -> Words:
        rng, shape = self.rng, (count, steps, *wire.word_shape)
        rows, bits = (count, *[1] * (len(shape) - 1)), min(wire.format.word_length, _WIDEST - 3)
        odd = 1 + 2 * (rng.integers(4, size=shape) >> rng.integers(4, size=rows))
        spread = rng.integers(bits, size=shape) >> rng.integers(6, size=rows)
        words = odd << np.maximum(rng.integers(bits, size=rows) - spread, 0)
        words *= 1 - 2 * wire.format.signed * rng.integers(2, size=shape)
        size = max(wire.size, 1)
        words *= rng.integers(2 * size, size=shape) < rng.choice([1, 3, 6, size, 2 * size], rows)
        words = words.astype(word_dtype(wire.format)) << wire.format.word_length - bits
        return np.asarray(words.clip(lowest(wire), wire.format.high))

    def filler(self, steps: int) -> dict[str, Words]:
        """A batch of one random segment, which may be longer than those of `segments`."""
        places = (self.rng.integers(self._length) + np.arange(steps)) % self._length
        return {name: tape[places][None] for name, tape in self._tape.items()}

    def states(self, wire: Wire, initial: Words) -> Words:
        """Many random words for a register: anything, or near its reset value."""
        draws = range(max(min(_STATES, _TAPE_WORDS // 4 // max(wire.size, 1)), 8))
        parts = [self.words(wire, 1) if n % 4 else self.near(wire, initial[None]) for n in draws]
        return np.asarray(np.maximum(np.concatenate(parts), lowest(wire)))

    def _piece(self, steps: int) -> dict[str, Words]:
        rng, piece = self.rng, {}
        realistic = bool(self._usual) and rng.random() < 0.2
        start = int(rng.integers(1 << 30))
        for name, wire in self._ports.items():
            if realistic and rng.random() < 0.8:
                usual = self._usual[name]
                piece[name] = self.near(wire, usual[(start + np.arange(steps)) % len(usual)])
            else:
                piece[name] = self.words(wire, steps)
        return piece

    def near(self, wire: Wire, words: Words) -> Words:
        """The given words, at random unchanged, scaled up or down, or without their low bits."""
        format, (louder, quieter, cleared) = wire.format, self.rng.integers(-4, 5, 3).tolist()
        changed = words.astype(np.int64 if format.word_length <= _WIDEST - 4 else object)
        changed = changed << max(louder, 0) >> max(quieter, 0)
        if cleared > 0:
            low_bits = max(int(abs(changed).max(initial=0)).bit_length() - cleared, 0)
            changed = changed >> low_bits << low_bits
        return np.asarray(np.clip(changed, format.low, format.high), word_dtype(format))

    def words(self, wire: Wire, steps: int) -> Words:
        """Random words for `steps` of a signal, in one style or a mix of two."""
        format, rng, shape = wire.format, self.rng, (steps, *wire.word_shape)
        bits = min(format.word_length, _WIDEST)
        words = self._styled(bits, format.signed, shape)
        if rng.random() < 0.4:
            other = self._styled(bits, format.signed, shape) * (rng.random() < 0.4)
            words = np.where(self.mask(shape), words, other)
        if extra := format.word_length - bits:  # the last bit is repeated, so limits stay limits
            words = (words.astype(object) << extra) + (words & 1).astype(object) * (2**extra - 1)
        return np.asarray(words, word_dtype(format))

    def mask(self, shape: tuple[int, ...]) -> Words:
        """A random mask of scattered places, rows or columns, from a few to about half of all."""
        kept = [n if self.rng.random() < 0.75 else 1 for n in shape]
        draws = self.rng.integers(1 << 30, size=kept)
        share = self.length(max(draws.size // 2, 1))
        return np.broadcast_to(draws <= np.sort(draws, axis=None)[:share].max(initial=0), shape)

    def _styled(self, bits: int, signed: bool, shape: tuple[int, ...]) -> Words:
        rng, style = self.rng, self.rng.random()
        low, high = (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)
        if style < 0.06:
            return np.zeros(shape, np.int64)
        # Words that repeat along an axis add up coherently.
        kept = [n if rng.random() < 0.75 else 1 for n in shape]
        if style < 0.2:
            limits = [[low], [high], [low, high], [low, low + 1, high, 0]][rng.integers(4)]
            words = rng.choice(limits, kept)
        else:
            top = bits - int(rng.integers(bits if rng.random() < 0.5 else min(bits, 7)))
            # Products of words with few bits land on ties.
            used = top if style < 0.5 else min(self.length(7), top)
            half = 1 << used - 1
            words = rng.integers(-half * signed, half * (2 - signed) + 1, kept) << top - used
            if style > 0.9:
                words += rng.integers(-1, 2, kept)
        words = np.broadcast_to(words, shape)
        if signed and rng.random() < 0.1:
            signs = [n if rng.random() < 0.5 else 1 for n in shape]
            words = words * (1 - 2 * rng.integers(2, size=signs))
        return np.asarray(words.clip(low, high))


def nudged(
    batch: SignalWords, wires: Mapping[str, Wire], rng: np.random.Generator
) -> dict[str, Words]:
    """A batch with some signals negated, doubled or halved, or some words moved a little."""
    found = {}
    for name, words in batch.items():
        format, rows = wires[name].format, (len(words), *[1] * (words.ndim - 1))
        wide = words if format.word_length <= _WIDEST else words.astype(object)
        # Each row changes about two of its signals.
        how = rng.integers(max(2 * len(batch), 5), size=rows)
        moves = rng.integers(-2, 3, words.shape, np.int8) * (how == 0)
        moves *= rng.integers(256, size=words.shape, dtype=np.uint8) < rng.choice(
            [16, 64, 256], rows
        )
        bit = rng.integers(min(format.word_length, _WIDEST), size=rows) * rng.integers(2, size=rows)
        factor = np.where(how == 1, 2, np.where((how == 2) & format.signed, -1, 1))
        changed = (wide * factor >> (how == 3)) + (moves.astype(np.int64) << bit)
        found[name] = np.asarray(changed.clip(lowest(wires[name]), format.high), words.dtype)
    return found


def blend(base: SignalWords, other: SignalWords, rng: np.random.Generator) -> dict[str, Words]:
    """A batch in which each row has, for some signals, a few, many or all words from `other`."""
    blended = {}
    for name, words in base.items():
        count, shape = len(words), words.shape[1:]
        one = 256 // max(words[:1].size, 1) + 1
        shares = [0] * len(base) * 2 + [one, 2 * one, 64, 128, 256]
        kept = [n if rng.random() < 0.8 else 1 for n in shape]
        draws = rng.integers(256, size=(count, *kept), dtype=np.uint8)
        taken = draws < rng.choice(shares, (count, *[1] * len(shape)))
        blended[name] = np.where(taken, other[name], words)
    return blended
