"""Power-delay profiles: those of the standards by name, and measured impulse responses."""

import hashlib
import math
import os
from dataclasses import dataclass

import numpy as np

from bittrue.links.sums import from_db, norm
from bittrue.readers import FileOrArray, is_file, read_rows
from floatref import InputError
from floatref.internals import Array, shorten, unknown

# fmt: off
#: ITU-R M.1225, "Guidelines for evaluation of radio transmission technologies for IMT-2000":
#: each path's delay in ns, and its mean power in dB.
_ITU = {
    "pedestrian-a": ([0, 110, 190, 410], [0, -9.7, -19.2, -22.8]),
    "pedestrian-b": ([0, 200, 800, 1200, 2300, 3700], [0, -0.9, -4.9, -8, -7.8, -23.9]),
    "vehicular-a": ([0, 310, 710, 1090, 1730, 2510], [0, -1, -9, -10, -15, -20]),
    "vehicular-b": ([0, 300, 8900, 12900, 17100, 20000], [-2.5, 0, -12.8, -10, -25.2, -16]),
}
#: 3GPP TR 38.901, "Study on channel model for frequencies from 0.5 to 100 GHz", section 7.7.2:
#: each path's delay in units of the delay spread, and its mean power in dB.
_TDL = {
    "tdl-a": (
        [0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586],
        [-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7],
    ),
    "tdl-b": (
        [0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834],
        [0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9,
         -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3],
    ),
    "tdl-c": (
        [0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523],
        [-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6,
         -22.8],
    ),
    "tdl-d": (
        [0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525],
        [-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7],
    ),
    "tdl-e": (
        [0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519],
        [-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
         -29.8, -29.2],
    ),
}
# fmt: on
#: The power in dB of the line of sight, which arrives with the first path.
_LINE_OF_SIGHT_DB = {"tdl-d": -0.2, "tdl-e": -0.03}
#: Fixed impulse responses. Three are from Proakis and Salehi, "Digital Communications".
_FIXED = {
    "awgn": [1.0],
    "proakis-a": [0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0, 0.21, 0.03, 0.07],
    "proakis-b": [0.407, 0.815, 0.407],
    "proakis-c": [0.227, 0.46, 0.688, 0.46, 0.227],
}
FADING_NAMES = ("rayleigh", *_ITU, *_TDL)
NAMES = (*_FIXED, *FADING_NAMES)

MAX_SPAN = 4096
_MAX_VALUES = 1 << 22
_ARRAY = "array"

#: The measured responses that this process has read or was sent, by `NAME@DIGEST`. That text is the
#: value of the parameter `profile`, so a study or a set notices when its file has changed.
MEASURED: dict[str, Array] = {}


@dataclass(frozen=True)
class Profile:
    """The paths of a channel, whose mean energy is 1.

    Attributes:
        delays: Each path's delay, in the link's symbols or chips.
        scattered: The mean power of each path's Rayleigh part.
        direct: The amplitude of each path's steady part, as [row, path]. A channel takes one row.
    """

    delays: Array
    scattered: Array
    direct: Array

    @staticmethod
    def rayleigh(delays: Array, powers: Array, line_of_sight: float = 0.0) -> "Profile":
        """Rayleigh paths with these relative powers. A line of sight arrives with the first."""
        total, direct = math.fsum(powers) + line_of_sight, np.zeros((1, len(powers)))
        direct[0, 0] = math.sqrt(line_of_sight / total)
        return Profile(delays, powers / total, direct)

    @staticmethod
    def fixed(delays: Array, responses: Array) -> "Profile":
        """Impulse responses that do not fade, one in each row."""
        energies = norm(responses)[:, None]
        if not energies.all():
            raise InputError(f"row {int(energies.argmin()) + 1} of the profile has no energy")
        return Profile(delays, np.zeros(len(delays)), responses / energies)

    @property
    def fades(self) -> bool:
        """Whether the paths are random."""
        return bool(self.scattered.any())

    @property
    def complex(self) -> bool:
        """Whether the paths' gains are complex."""
        return self.fades or np.iscomplexobj(self.direct)

    @property
    def mean_delay(self) -> float:
        """The mean of the delays, weighted by the paths' mean powers."""
        return float(self.delays @ (self.scattered + np.mean(np.abs(self.direct) ** 2, axis=0)))

    def on_chips(self) -> "Profile":
        """Each path moved to the nearest integer delay. Paths that meet there are added."""
        delays, places = np.unique(np.floor(self.delays + 0.5).astype(np.intp), return_inverse=True)
        scattered = np.bincount(places, self.scattered)
        direct = np.zeros((len(self.direct), len(delays)), self.direct.dtype)
        np.add.at(direct.T, places, self.direct.T)
        return Profile(delays, scattered, direct) if self.fades else Profile.fixed(delays, direct)

    def one_response(self, rng: np.random.Generator) -> Array:
        """A random row of `direct`."""
        return np.asarray(self.direct[rng.integers(len(self.direct))])


def profile_named(
    name: str, rate: float, delay_spread_ns: float = 1.0, tap_rate: float | None = None
) -> Profile:
    """A standard or measured profile, for a link with `rate` symbols or chips in a second.

    The taps of a fixed response are 1 / `tap_rate` apart, or else one symbol or chip.
    """
    if name not in FADING_NAMES:
        responses = np.array([_FIXED[name]]) if name in _FIXED else MEASURED[name]
        return Profile.fixed(np.arange(responses.shape[1]) * (rate / (tap_rate or rate)), responses)
    delays, powers_db = (np.array(row, float) for row in (_ITU | _TDL).get(name, ([0], [0])))
    unit_ns = delay_spread_ns if name in _TDL else 1.0
    line_of_sight = 10 ** (_LINE_OF_SIGHT_DB.get(name, -math.inf) / 10)
    return Profile.rayleigh(delays * (unit_ns * rate / 1e9), from_db(powers_db), line_of_sight)


def profile_name(given: FileOrArray) -> str:
    """A profile's own name. A file or an array is read into `MEASURED`, and gets its name there."""
    if not is_file(given):
        return _measured(given, _ARRAY)
    text = os.fspath(given)  # type: ignore[arg-type]
    if text in NAMES or text in MEASURED:
        return text
    file, _, digest = text.rpartition("@")
    if file and len(digest) == 12 and digest.isalnum():
        if file == _ARRAY:
            raise InputError("the profile was an array; give it again as the parameter profile")
        if _measured(file, file) != text:
            raise InputError(f"{shorten(file, 300)} has changed; give -p profile=FILE to accept it")
        return text
    if not (set(text) & set("./\\:") or os.path.lexists(text)):
        raise InputError(f"{unknown('profile', text, NAMES)}, or a file")
    return _measured(text, text)


def _measured(given: FileOrArray, label: str) -> str:
    responses = read_rows(given, "profile", complex=True)
    if responses.shape[1] > MAX_SPAN or responses.size > _MAX_VALUES:
        raise InputError(
            f"{shorten(label, 300)} has {len(responses):,} rows of {responses.shape[1]:,} taps; a "
            f"profile has at most {MAX_SPAN:,} taps in a row, and {_MAX_VALUES:,} in all"
        )
    if not responses.imag.any():
        responses = responses.real
    peaks = np.maximum(np.abs(responses.real), np.abs(responses.imag)).max(axis=1, keepdims=True)
    responses = responses / np.where(peaks, peaks, 1)  # so that no square overflows or vanishes
    content = f"{responses.shape}".encode() + responses.astype("<c16").tobytes()
    name = f"{label}@{hashlib.sha256(content).hexdigest()[:12]}"
    MEASURED[name] = responses
    return name
