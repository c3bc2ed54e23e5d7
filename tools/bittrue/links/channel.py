"""The channel's parameters, which the links share: a profile, Doppler and a carrier offset."""

from dataclasses import dataclass
from typing import ClassVar

from bittrue.links.front_end import FrontEndParams
from bittrue.links.profiles import FADING_NAMES, MAX_SPAN, Profile, profile_name, profile_named
from floatref import InputError, param
from floatref.internals import shorten

_USUAL_SYMBOL_RATE, _USUAL_CHIP_RATE = 1e6, 3.84e6


@dataclass(frozen=True, kw_only=True)
class ProfileParams(FrontEndParams):
    """The front end's parameters and the profile, which a link inherits."""

    _ADDED: ClassVar[tuple[str, ...]] = (*FrontEndParams._ADDED, "profile")

    profile: str | None = param(
        None, "a file with an impulse response in each row (none: a random response)"
    )

    def __post_init__(self) -> None:
        given: object = self.profile
        if given is not None and not (isinstance(given, str) and given.lower() == "none"):
            object.__setattr__(self, "profile", profile_name(self.profile))  # type: ignore[arg-type]
        super().__post_init__()

    def responses(self) -> Profile | None:
        """The profile, for a link whose taps are one sample apart and cannot fade."""
        if self.profile in FADING_NAMES:
            raise InputError(
                f"this link has no fading, so it cannot take the profile {self.profile}; give a "
                "file of impulse responses"
            )
        return None if self.profile is None else profile_named(self.profile, 1.0)


@dataclass(frozen=True, kw_only=True)
class ChannelParams(ProfileParams):
    """The parameters of a radio channel and of the front end, which a link inherits.

    One link has always had `doppler`, so each of the others lists it in its own `_ADDED`.
    """

    _ADDED: ClassVar[tuple[str, ...]] = (
        *ProfileParams._ADDED,
        "symbol_rate",
        "delay_spread_ns",
        "profile_rate",
        "offset",
    )

    profile: str | None = param(
        None,
        "awgn, rayleigh, pedestrian-a|b, vehicular-a|b, tdl-a..e, proakis-a..c, or a file with an "
        "impulse response in each row (none: the link's own channel)",
    )
    symbol_rate: float | None = param(
        None,
        "symbols per second, which places a profile's paths (none: 1e6; for CDMA, 3.84e6 chips)",
        at_least=1e-3,
        at_most=1e13,
    )
    delay_spread_ns: float = param(
        100.0, "rms delay spread of the tdl profiles, in ns", at_least=0, at_most=1e12
    )
    profile_rate: float | None = param(
        None,
        "taps per second of a file or a proakis profile (none: one to a symbol, or to a CDMA chip)",
        at_least=1e-3,
        at_most=1e13,
    )
    doppler: float = param(
        0.0, "Doppler frequency fdT, in cycles per symbol; 0 is static", at_least=0, at_most=0.5
    )
    offset: float = param(
        0.0, "carrier frequency offset, in cycles per symbol", at_least=-0.5, at_most=0.5
    )

    def __post_init__(self) -> None:
        for name in ("doppler", "offset"):
            value = getattr(self, name)
            if isinstance(value, int | float) and abs(value) > 0.5:
                raise InputError(
                    f"{name} is in cycles per symbol, at most 0.5, not {shorten(value)}; divide "
                    "the frequency in Hz by the symbol rate"
                )
        super().__post_init__()

    def lock_lost(self, training: int | None) -> str | None:
        """The `soak_refusal` for a filter that trains only at the start, if the channel fades."""
        if training is None or not self.doppler:
            return None
        return (
            "a filter that follows its own decisions loses a fading channel for good in a deep "
            "fade, in float too; give -p training=none for a long run"
        )

    def paths_of(self, own: str, chips: int | None = None) -> Profile:
        """The chosen profile, or else `own`. With `chips` to a symbol, delays are integer chips."""
        name, usual = self.profile or own, _USUAL_CHIP_RATE if chips else _USUAL_SYMBOL_RATE
        rate = usual if self.symbol_rate is None else self.symbol_rate * (chips or 1)
        paths = profile_named(name, rate, self.delay_spread_ns, self.profile_rate)
        if paths.delays.max() >= MAX_SPAN:
            raise InputError(
                f"the profile {name} spans {paths.delays.max():,.0f} "
                f"{'chips' if chips else 'symbols'}, above the limit of {MAX_SPAN:,}; lower "
                "symbol_rate"
            )
        if self.doppler and not paths.fades:
            raise InputError(
                f"doppler needs paths that fade, and those of {self.profile or 'this link'} are "
                "fixed; give -p profile=rayleigh, or a profile such as vehicular-a"
            )
        return paths.on_chips() if chips else paths
