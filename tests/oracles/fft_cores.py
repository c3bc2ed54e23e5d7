"""The FFT cores of docs/reference/cores.md, transcribed on plain integers.

Each takes one block as a list of (real, imaginary) words, and gives its output in the core's order.
"""

import math


def _short(word):
    return (word + 0x8000) % 0x10000 - 0x8000


def _reversed(index, bits):
    return int(f"{index:0{bits}b}"[::-1], 2)


def _delay_feedback(stream, depth, carry):
    """A radix-2 butterfly around a delay line: the halved sums, and then the halved differences."""
    result = []
    for start in range(0, len(stream), 2 * depth):
        pairs = [(stream[i], stream[i + depth]) for i in range(start, start + depth)]
        for sign in (1, -1):
            result += [
                tuple(_short(a + sign * b + carry >> 1) for a, b in zip(*pair, strict=True))
                for pair in pairs
            ]
    return result


def _rotated(sample, address, points):
    if address == 0:
        return sample
    angle = -2 * math.pi * address / points
    c, s = (min(math.floor(f(angle) * 32768 + 0.5), 32767) for f in (math.cos, math.sin))
    re, im = sample
    return _short((re * c >> 15) - (im * s >> 15)), _short((re * s >> 15) + (im * c >> 15))


def r22sdf(stream):
    """nanamake/r22sdf with 16-bit words: a radix-2^2 single-path delay-feedback pipeline."""
    points = size = len(stream)
    while size >= 4:
        quarter = size // 4
        stream = [
            (im, _short(-re)) if n % size // quarter == 3 else (re, im)
            for n, (re, im) in enumerate(_delay_feedback(stream, size // 2, 0))
        ]
        stream = [
            _rotated(
                sample, n % quarter * points // size * (0, 2, 1, 3)[n % size // quarter], points
            )
            for n, sample in enumerate(_delay_feedback(stream, quarter, 1))
        ]
        size = quarter
    return _delay_feedback(stream, 1, 0) if size == 2 else stream


def esp_dsp(block):
    """`dsps_fft2r_sc16` of ESP-DSP in its ANSI C, with a table computed in double precision."""
    data, points = list(block), len(block)
    distance, bits = points // 2, points.bit_length() - 2
    while distance:
        for group, start in enumerate(range(0, points, 2 * distance)):
            angle = 2 * math.pi * _reversed(group, bits) / points
            c, s = int(32767 * math.cos(angle)), int(32767 * math.sin(angle))
            for i in range(start, start + distance):
                upper, (re, im) = data[i], data[i + distance]
                parts = list(zip(upper, (c * re + s * im, c * im - s * re), strict=True))
                data[i], data[i + distance] = (
                    tuple(_short(32767 * a + sign * b + 32767 >> 16) for a, b in parts)
                    for sign in (1, -1)
                )
        distance //= 2
    return data
