"""What a separate floating-point prototype of the turbo receiver measured, to two digits."""

from typing import NamedTuple

#: The paper's settings. The defaults differ, to suit fixed point.
PAPER = {"epsilon": 1e-5, "delta": 0.04, "llr_max": 30}
ITERATIONS = (1, 2, 10)


class Point(NamedTuple):
    """The BER after each of `ITERATIONS`, and the frames that it rests on."""

    bers: tuple[float, float, float]
    frames: int = 100


def _row(*bers: tuple[float, float, float]) -> dict[float, Point]:
    return {float(4 + i): Point(triple) for i, triple in enumerate(bers)}


#: By spreading, algorithm and detector, and then by Eb/N0.
BER = {
    (8, "optimum", 3): _row(
        (0.27, 0.17, 1.9e-5), (0.22, 0.086, 0), (0.19, 0.037, 0), (0.16, 0.014, 0)
    ),
    (8, "rls", 1): _row(
        (0.31, 0.27, 0.25), (0.27, 0.20, 0.12), (0.23, 0.14, 0.037), (0.20, 0.096, 0.010)
    ),
    (8, "rls", 2): _row(
        (0.31, 0.26, 0.18), (0.27, 0.18, 0.047), (0.23, 0.12, 7.1e-3), (0.20, 0.074, 2.5e-4)
    ),
    (8, "rls", 3): _row((0.31, 0.24, 0.12), (0.27, 0.16, 4.7e-3))
    | {6.0: Point((0.23, 0.097, 6.2e-4), 300), 7.0: Point((0.20, 0.055, 0))},
    (8, "nlms", 1): _row(
        (0.37, 0.34, 0.33), (0.33, 0.29, 0.22), (0.30, 0.23, 0.11), (0.27, 0.18, 0.042)
    ),
    (8, "nlms", 2): _row(
        (0.37, 0.33, 0.30), (0.33, 0.27, 0.14), (0.30, 0.21, 0.036), (0.27, 0.16, 9.7e-3)
    ),
    (8, "nlms", 3): _row((0.37, 0.33, 0.27), (0.33, 0.26, 0.083), (0.30, 0.20, 7.7e-3))
    | {7.0: Point((0.27, 0.15, 1.4e-3), 300)},
    (16, "optimum", 3): {
        3.0: Point((0.070, 6.1e-3, 5.1e-4), 50),
        4.0: Point((0.028, 3.3e-4, 1.7e-5), 50),
    },
    (16, "rls", 3): {
        3.0: Point((0.16, 0.056, 1.6e-3), 50),
        3.5: Point((0.12, 0.021, 4.5e-4), 50),
        4.0: Point((0.080, 7.4e-3, 7.0e-5), 50),
    },
    (16, "nlms", 3): {
        3.0: Point((0.19, 0.098, 3.4e-3), 50),
        3.5: Point((0.15, 0.050, 6.5e-4), 50),
        4.0: Point((0.11, 0.022, 1.0e-4), 50),
    },
}
#: The BER and the frames, by Eb/N0.
SINGLE_USER = {
    2.0: (4.7e-3, 100),
    2.5: (1.5e-3, 200),
    3.0: (3.7e-4, 400),
    3.5: (8.0e-5, 500),
    4.0: (1.7e-5, 1000),
    5.0: (8.8e-7, 2000),
}
#: The squared error at the end of the second training at 6 dB, over 200 frames.
TRAINED = {"rls": 0.24, "nlms": 0.40}
RLS_PEAK = 2.5
