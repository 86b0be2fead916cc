"""The radar equation, and the range at which the detector finds a target."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants, optimize

from ..arrays import Floats
from ..detection.cpi import checked_pulses
from ..detection.model.ambiguity import carrier_hz, wavelength_m
from ..detection.model.signal import SignalModel
from ..detection.search.general import GeneralSearch
from ..detection.settings import DetectorSettings
from ..errors import ScefmError, finite, positive
from ..options import declaring, named, option
from ..options.kinds import Number
from ..simulation.link_options import LinkOptions
from ..simulation.scene import Target
from ..units import format_quantity
from ..waveform.radar import Radar, checked_radar
from .folding import folding_loss_db
from .theory import marcum_q

FOUND_SHARE = 0.9
_NOISE_FIGURE_KELVIN = 290.0
# Radio waves are faster than this even in water, and all sound is far slower.
_SLOWEST_RADIO_M_S = 1e7
_LARGEST_RCS_M2 = 1e12


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)


@declaring
@dataclass(frozen=True)
class Link(LinkOptions):
    """A radar's radio side, in free space."""

    frequency_hz: float | None = option(
        None,
        Number("Hz", -1e13, 1e13),
        "the radio frequency of the samples' 0 Hz, as for `channel`",
        "By default the band is on the air as it is. For a USRP, which is tuned to the band's "
        "middle, give that and use `radar.centred()`.",
    )

    def middle_hz(self, radar: Radar) -> float:
        """The band's middle on the air, at which the wavelength is taken."""
        checked_radar(radar)
        if radar.wave_speed_m_s < _SLOWEST_RADIO_M_S:
            raise ScefmError(
                f"a link budget is for radio waves, and this wave runs at "
                f"{radar.wave_speed_m_s:.6g} m/s; in sound, measure an echo's SNR, and give "
                "simulated targets theirs"
            )
        middle_hz = radar.centre_hz + carrier_hz(radar, self.frequency_hz)
        if (low_hz := middle_hz - radar.bandwidth_hz / 2) < -1e-10 * radar.bandwidth_hz:
            raise ScefmError(
                f"on the air the band would start at {format_quantity(low_hz, 'Hz', 4)}, so a "
                "link budget has no wavelength; give the radio frequency "
                f"({named('frequency_hz')})"
            )
        return middle_hz

    def snr_db(self, radar: Radar, range_m: ArrayLike, rcs_m2: float) -> Floats:
        """One pulse's, after the matched filter: E·G²·λ²·σ / ((4π)³·R⁴·k·T₀·F·L).

        E is the pulse's energy, and L the folding loss.
        """
        self.middle_hz(radar)
        ranges_m = np.asarray(range_m)
        if ranges_m.dtype.kind not in "iuf" or not np.all(np.isfinite(ranges_m) & (ranges_m > 0)):
            raise ScefmError(f"the radar equation needs a range above 0, not {range_m!r:.40}")
        full_power_s = radar.duration_s * radar.pulse_energy / radar.pulse_samples
        sent_db = self.power_dbm - 30 + _db(full_power_s) + 2 * self.antenna_gain_dbi
        returned_db = _db(positive("the RCS in m²", rcs_m2, _LARGEST_RCS_M2))
        returned_db += _db(wavelength_m(radar, self.frequency_hz) ** 2 / (4 * math.pi) ** 3)
        noise_db = _db(constants.k * _NOISE_FIGURE_KELVIN) + self.noise_figure_db
        return sent_db + returned_db - 40 * np.log10(ranges_m) - noise_db - folding_loss_db(radar)

    def target(self, radar: Radar, range_m: float, rcs_m2: float, **fields: Any) -> Target:
        """A simulated target of this RCS. One that moves keeps the SNR of its first range.

        Args:
            fields: The `Target`'s others: `speed_m_s`, `phase_rad`, `kind` and `angle_deg`.
        """
        snr_db = self.snr_db(radar, finite("a target's range", range_m), rcs_m2)
        return Target(range_m, float(snr_db), **fields)


@dataclass(frozen=True)
class LinkBudget:
    """How far a radar sees a steady target against noise alone. SNRs are a whole frame's.

    Attributes:
        threshold_db: The detector's.
        needed_snr_db: With this, a target passes the threshold in 9 frames of 10.
    """

    radar: Radar
    link: Link
    rcs_m2: float
    pulses: int
    settings: DetectorSettings
    threshold_db: float
    needed_snr_db: float

    def snr_db(self, range_m: ArrayLike) -> Floats:
        return self.link.snr_db(self.radar, range_m, self.rcs_m2) + _db(self.pulses)

    @property
    def folding_loss_db(self) -> float:
        return folding_loss_db(self.radar)

    @property
    def detection_range_m(self) -> float:
        """Where the SNR falls to `needed_snr_db`, whether or not the span reaches so far."""
        return 10 ** (float(self.snr_db(1.0) - self.needed_snr_db) / 40)

    @property
    def is_beyond_span(self) -> bool:
        """Whether the PRI, and not the noise, limits the range."""
        return self.detection_range_m > self.radar.max_range_m


def _needed_snr(threshold: float) -> float:
    """Marcum's steady target: Q₁(√(2·SNR), √(2γ)) is the share found."""
    level = math.sqrt(2 * threshold)
    root = optimize.brentq(lambda echo: marcum_q(echo, level) - FOUND_SHARE, 0, level + 2)
    return float(root**2 / 2)


def link_budget(
    radar: Radar,
    link: Link,
    rcs_m2: float = 1.0,
    pulses: int = 1,
    *,
    pfa: float = DetectorSettings.pfa,
    doppler: bool = False,
    max_speed_m_s: float | None = None,
) -> LinkBudget:
    """The budget for a target of `rcs_m2`. The other arguments are those of `scefm.detect`."""
    if not isinstance(link, Link):
        raise ScefmError(f"give the link as scefm.analysis.Link(...), not {link!r:.40}")
    link.snr_db(radar, 1.0, rcs_m2)  # What it would refuse later is refused now.
    settings = DetectorSettings(
        pfa=pfa, doppler=doppler, frequency_hz=link.frequency_hz, max_speed_m_s=max_speed_m_s
    )
    pulses, model = checked_pulses(pulses), SignalModel(radar, settings)
    is_summed = not doppler and radar.period == radar.pri_samples
    geometry = model.geometry(1) if is_summed else GeneralSearch(model).grid(pulses).geometry
    threshold = geometry.threshold(pfa)
    needed = _needed_snr(threshold)
    return LinkBudget(radar, link, rcs_m2, pulses, settings, _db(threshold), _db(needed))
