"""Gray-coded BPSK, QPSK and 16-QAM, at the levels that the filters' decisions assume."""

from dataclasses import dataclass

import numpy as np

from floatref.internals import Array


@dataclass(frozen=True)
class Modulation:
    """A square constellation, whose `parts` (real, or real and imaginary) are odd integers."""

    title: str
    parts: int
    levels: int

    @property
    def bits(self) -> int:
        """The bits in a symbol."""
        return self.parts * (self.levels.bit_length() - 1)

    @property
    def energy(self) -> float:
        """A symbol's mean energy."""
        return self.parts * (self.levels**2 - 1) / 3

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Independent, equally likely symbols."""
        values = 2.0 * rng.integers(0, self.levels, self.parts * count, np.int8) - (self.levels - 1)
        return np.asarray(values.view(np.complex128) if self.parts == 2 else values)

    def parts_of(self, values: Array) -> Array:
        """The real numbers that carry bits, in the order of time."""
        if self.parts == 1:
            return np.asarray(values.real, float)
        return np.ascontiguousarray(values, np.complex128).view(np.float64)

    def errors(self, soft: Array, sent: Array) -> int:
        """The bit errors in `parts_of` some outputs. On a threshold, the higher level is taken."""
        wrong = np.count_nonzero((soft >= 0) != (sent > 0))
        if self.levels == 4:  # the second bit says whether the level is an inner one
            wrong += np.count_nonzero(((soft >= -2) & (soft < 2)) != (np.abs(sent) < 2))
        return int(wrong)

    def margins(self, soft: Array, sent: Array, stretches: int) -> Array | None:
        """Each bit's distance to its threshold, as [stretch of time, group, bit].

        An MMSE filter shrinks the constellation, so inner and outer levels have other means. Each
        has two groups: its distance to 0, and that to 2. All are cut to the length of the shortest.
        """
        length = len(sent) // stretches
        signed = (soft * np.sign(sent))[: stretches * length].reshape(stretches, length)
        if self.levels == 2:
            return signed[:, None] if length > 1 else None
        outer = np.abs(sent[: stretches * length].reshape(stretches, length)) > 2
        ordered = np.take_along_axis(signed, np.argsort(outer, axis=1, kind="stable"), axis=1)
        counts = outer.sum(axis=1)
        fewest = int(min(counts.min(), length - counts.max()))
        if fewest < 2:
            return None
        inner, far = ordered[:, :fewest], ordered[:, -fewest:]
        return np.stack([inner, 2 - inner, far, far - 2], axis=1)


MODULATIONS = {
    "bpsk": Modulation("BPSK", 1, 2),
    "qpsk": Modulation("QPSK", 2, 2),
    "16qam": Modulation("16-QAM", 2, 4),
}
