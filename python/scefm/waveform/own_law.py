"""A frequency law of the user's own."""

import base64
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ScefmError
from .sweep import Sweep

# Cubics through so many steps hold a smooth law's phase to about 1e-12 of bandwidth × duration.
_STEPS = 4096
# A formula may pass the band's edge by its rounding.
_ROUNDING = 1e-6
# A law that sweeps less of the band than this has not the resolution that its bandwidth promises.
_LEAST_SWEPT_SHARE = 0.5


@dataclass(frozen=True)
class OwnLaw:
    """The share of the band swept, at even steps through the pulse. It is a table and no function,
    so that a recording can hold it. Equal ones compare equal.
    """

    shares: Floats = field(compare=False, repr=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        shares = np.asarray(self.shares)
        if shares.shape != (_STEPS + 1,) or shares.dtype.kind not in "iuf":
            raise ScefmError("the frequency law must give one real number for each u")
        if len(wrong := np.flatnonzero(~(np.abs(shares - 0.5) <= 0.5 + _ROUNDING))):
            raise ScefmError(
                "the frequency law must give a share of the band, from 0 to 1; at u = "
                f"{wrong[0] / _STEPS:.4g} it gives {shares[wrong[0]]:.6g}"
            )
        if np.ptp(shares) < _LEAST_SWEPT_SHARE:
            raise ScefmError(
                f"the frequency law sweeps only {np.ptp(shares):.0%} of the band; scale it to run "
                "from 0 to 1, and narrow the band instead"
            )
        data = shares.clip(0, 1).astype("<f8").tobytes()
        digest = hashlib.sha256(data).hexdigest()[:16]
        vars(self).update(shares=np.frombuffer(data, "<f8"), digest=digest)

    @classmethod
    def of(cls, law: "Callable | OwnLaw") -> "OwnLaw":
        """The function may take an array, or one number at a time."""
        if isinstance(law, OwnLaw):
            return law
        instants = np.linspace(0, 1, _STEPS + 1)
        try:
            with np.errstate(all="ignore"):
                try:
                    shares = np.asarray(law(instants.copy()))
                except (TypeError, ValueError):
                    shares = np.zeros(0)
                if shares.shape != instants.shape:
                    shares = np.array([law(u) for u in instants.tolist()])
        except Exception as error:
            name = getattr(law, "__name__", "given")
            raise ScefmError(
                f"the frequency law {name} raised {type(error).__name__}: {error}"
            ) from error
        return cls(shares)

    def encoded(self) -> str:
        return base64.b64encode(self.shares.tobytes()).decode()

    @classmethod
    def decoded(cls, text: str) -> "OwnLaw":
        try:
            shares = np.frombuffer(base64.b64decode(text, validate=True), "<f8")
        except ValueError:
            raise ScefmError("the stored frequency law is not numbers in base64") from None
        return cls(shares)

    @cached_property
    def curves(self) -> tuple[Any, Any]:
        """The share swept and its integral, against u. These cubics do not overshoot at a step."""
        from scipy.interpolate import PchipInterpolator  # Slow to import.

        swept = PchipInterpolator(np.linspace(0, 1, _STEPS + 1), self.shares)
        return swept, swept.antiderivative()


def is_law(waveform: Any) -> bool:
    return callable(waveform) or isinstance(waveform, OwnLaw)


@dataclass(frozen=True, kw_only=True)
class LawSweep(Sweep):
    """A chirp with an own law in place of a formula."""

    own: OwnLaw

    def _law_inside(self, time_s: Floats) -> tuple[Floats, Floats]:
        swept, integral = (curve(time_s / self.duration_s) for curve in self.own.curves)
        phase_cycles = self.f_low_hz * time_s + self.bandwidth_hz * self.duration_s * integral
        return self.f_low_hz + self.bandwidth_hz * swept, phase_cycles

    def time_at(self, frequency_hz: ArrayLike) -> Floats:
        if (np.diff(self.own.shares) < 0).any():
            raise ScefmError("this frequency law does not only rise, so it has no inverse")
        low_hz = self.f_low_hz + self.shift_hz
        swept = (np.asarray(frequency_hz, float) - low_hz) / self.bandwidth_hz
        return np.interp(swept, self.own.shares, np.linspace(0, self.duration_s, _STEPS + 1))
