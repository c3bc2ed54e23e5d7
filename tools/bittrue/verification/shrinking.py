"""Making a failing input shorter and simpler, for as long as it still fails."""

from collections.abc import Callable, Iterator

import numpy as np

from fixedpoint.internals import SignalWords, Words
from floatref.internals import require_equal_steps

#: Gives the steps up to and including the first mismatch on some inputs, or 0 if there is none.
FailingSteps = Callable[[SignalWords], int]

_KEPT_BITS = 1, 2, 4, 8


class Shrinker:
    """Holds the smallest input that is known to fail.

    Attributes:
        inputs: That input. It stays valid if `fails` raises an exception.
        tries: How many more inputs may be tried.
    """

    def __init__(self, inputs: SignalWords, fails: FailingSteps, tries: int) -> None:
        self.inputs, self._fails, self.tries = inputs, fails, tries

    @property
    def steps(self) -> int:
        """The length of the smallest input."""
        return require_equal_steps(self.inputs)

    def offer(self, inputs: SignalWords) -> bool:
        """Try an input, and keep its failing part if that is smaller than the present one."""
        if self.tries <= 0:
            return False
        self.tries -= 1
        steps = self._fails(inputs)
        failing = {name: words[:steps] for name, words in inputs.items()}
        if not steps or size_of(failing) >= size_of(self.inputs):
            return False
        self.inputs = failing
        return True

    def shrink(self) -> None:
        """Drop steps, clear words and then bits, until nothing more helps or the tries run out."""
        before = None
        while self.tries > 0 and before != size_of(self.inputs):
            before = size_of(self.inputs)
            self._keep_the_end()
            self._drop_steps()
            self._clear_words()
            self._clear_bits()

    def _keep_the_end(self) -> None:
        kept = 1
        while kept < self.steps and not self.offer({k: w[-kept:] for k, w in self.inputs.items()}):
            kept *= 2

    def _drop_steps(self) -> None:
        for length in _halvings(self.steps // 2):
            first = 0
            while first + length < self.steps and self.tries > 0:
                dropped = slice(first, first + length)
                if not self.offer({k: np.delete(w, dropped, 0) for k, w in self.inputs.items()}):
                    first += length

    def _clear_words(self) -> None:
        for name in self.inputs:
            for length in _halvings(int(np.count_nonzero(self.inputs[name]))):
                first = 0
                while self.tries > 0:
                    places = np.flatnonzero(self.inputs[name])[first : first + length]
                    if not len(places):
                        break
                    if not self._offer_word(name, places, 0):
                        first += length

    def _clear_bits(self) -> None:
        for name in self.inputs:
            for place in np.flatnonzero(self.inputs[name]).tolist():
                if place < self.inputs[name].size:
                    word = int(self.inputs[name].flat[place])
                    simpler = dict.fromkeys(top_bits(word, bits) for bits in _KEPT_BITS)
                    any(self._offer_word(name, place, each) for each in simpler if each != word)

    def _offer_word(self, name: str, places: Words | int, word: int) -> bool:
        words = self.inputs[name].copy()
        words.flat[places] = word
        return self.offer({**self.inputs, name: words})


def top_bits(word: int, bits: int) -> int:
    """The word with only the highest `bits` bits of its magnitude.

    >>> top_bits(1000, 2), top_bits(-7, 1), top_bits(5, 0)
    (768, -4, 0)
    """
    cleared = max(abs(word).bit_length() - bits, 0)
    return (abs(word) >> cleared << cleared) * (-1 if word < 0 else 1)


def size_of(inputs: SignalWords) -> tuple[int, int, int]:
    """What is minimised: the steps, then the words that are not 0, then their set bits."""
    words = [word for each in inputs.values() for word in each[each != 0].tolist()]
    return require_equal_steps(inputs), len(words), sum(word.bit_count() for word in words)


def _halvings(length: int) -> Iterator[int]:
    while length > 1:
        yield length
        length = (length + 1) // 2
    yield 1
