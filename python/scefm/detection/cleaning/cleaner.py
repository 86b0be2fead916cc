"""The one cleaner: interference excision on what a fit leaves, for any CPI.

It looks at what the echoes do not explain. So a strong echo is never taken for a carrier or a
burst, and a clean frame costs nothing.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ..cpi import NO_WEIGHT, ROUNDING, WHOLE_SAMPLE, Cpi
from ..fit import CARRIER, Fit, Tone
from ..reports import new_rows, obscure
from ..settings import DetectorSettings
from .bursts import blanks_in, bursts_in
from .carriers import Carriers, tone_hz
from .clipping import clipped_parts

_NONE = np.zeros(0, int)
# A frame is fitted again if its carriers now explain this many times a sample's noise more, a
# pulse. A tone fitted to noise explains about as much.
_WORTH_A_REFIT = 10.0
# Leaving out clipped samples costs signal, so it must bring what is unexplained down to this share,
# or to within this ratio of the noise. It does not where a receiver compresses before its rail.
_LEAST_CLIPPING_GAIN, _NEAR_NOISE = 0.5, 1.25


class Cleaner:
    """Cleans a run of frames. `cpi` holds them as they now are."""

    def __init__(self, cpi: Cpi, radar: Radar, settings: DetectorSettings) -> None:
        self.cpi, self._radar, self._settings = cpi, radar, settings
        self._rules = settings.search_rules
        self._revisions = self._revise_in_turn() if settings.clean else iter(())
        self._frames = _NONE  # Those that were disturbed at first; no other is looked at.

    def revise(self, fit: Fit) -> Array:
        """Cleans further by this fit. Returns which frames have changed, and need another."""
        self._fit = fit
        return next((self._applied(which) for which in self._revisions if len(which)), _NONE)

    def _revise_in_turn(self) -> Iterator[Array]:
        """Each revision is judged on the fit of the one before. Frames count among `_frames`."""
        self._frames = frames = np.flatnonzero(self._fit.frames["disturbed"])
        if len(frames) == 0:
            return
        self._raw = raw = self.cpi[frames]
        self.cpi = Cpi(
            self.cpi.samples.copy(),
            self.cpi.fractional_delays_s,
            self.cpi.whole_mask.copy(),
            self.cpi.weights,
        )
        self._carriers = Carriers(len(frames), raw.pulses, self._radar.real_adc, self._rules)
        self._bursts = np.zeros(raw.rows.shape, bool)
        # Until these are out of the fit, what it leaves beside them looks like bursts.
        self._clipped = _clipped_in(raw, self._radar.real_adc)
        self._blank = blanks_in(raw.rows, self._fit.residuals, self._radar.pulse_samples)
        power_before = self._unexplained_power()
        yield np.flatnonzero((self._clipped | self._blank).any(axis=(1, 2)))

        hoped = np.maximum(_LEAST_CLIPPING_GAIN * power_before, _NEAR_NOISE * self._noise_power())
        in_vain = self._clipped.any(axis=(1, 2)) & (self._unexplained_power() > hoped)
        self._clipped[in_vain] = 0
        yield np.flatnonzero(in_vain)

        active = np.arange(len(frames))
        for _ in range(self._rules.most_cleaning_passes):
            active = active[self._fit.frames["disturbed"][frames[active]]]
            # What is left of a modulated station would pass for bursts.
            active = active[~self._carriers.is_modulated[active]]
            if len(active):
                active = active[self._excise(active)]
            yield active

    def _excise(self, which: Array) -> Array:
        """Looks for bursts and carriers in these frames. Returns in which it found more."""
        frames, fit = self._frames[which], self._fit
        cpi, rest = self.cpi[frames], fit.residuals_of(frames)
        least_power = (
            ROUNDING * np.abs(cpi.rows.view(np.float32)).max(axis=(1, 2)).astype(float) ** 2
        )
        noise_power = np.maximum(fit.frames["noise_power"][frames], least_power)
        lost = (cpi.whole_mask.reshape(rest.shape) != 0) | (cpi.row_weights <= NO_WEIGHT)[
            :, :, None
        ]
        dc = fit.frames["dc"][frames, None, None].astype(np.complex64)
        explained = np.where(self._bursts[which], 0, cpi.weighed_rows - rest - dc)
        found = bursts_in(
            rest, lost, explained, noise_power, self._radar.pulse_samples, self._settings
        )
        self._bursts[which] |= found & ~lost

        rest[lost | found] = 0
        before = _energy(rest)
        self._carriers.improve(which, rest, lost | found, least_power)
        usual = np.maximum(noise_power * cpi.pulses, _energy(rest) / cpi.size)
        gained = (before - _energy(rest) > _WORTH_A_REFIT * usual) & (
            self._carriers.counts[which] > 1
        )
        return gained | (found & ~lost).any(axis=(1, 2))

    def _applied(self, which: Array) -> Array:
        raw, frames = self._raw[which], self._frames[which]
        rows = self._carriers.taken_from(which, raw.weighed_rows)
        self.cpi.rows[frames] = rows if raw.weights is None else rows / raw.weights[:, :, None]
        whole = np.uint8(WHOLE_SAMPLE) * (self._blank[which] | self._bursts[which])
        mask = self._clipped[which] | whole
        self.cpi.whole_mask[frames] = raw.whole_mask | mask.reshape(raw.samples.shape)
        return frames

    def _noise_power(self) -> Array:
        return self._fit.frames["noise_power"][self._frames]

    def _unexplained_power(self) -> Array:
        """In two of the numbers that were fitted, as the noise's is."""
        power, disturbed = self._noise_power(), self._fit.frames["disturbed"][self._frames]
        rest = self._fit.residuals_of(self._frames[disturbed])
        fitted = np.count_nonzero(rest.view(np.float32), axis=(1, 2))
        power[disturbed] = 2 * _energy(rest) / np.maximum(fitted, 1)
        return power

    def annotated(self, fit: Fit) -> Fit:
        """The last fit, with what was removed, and "obscured" where that was too much."""
        if len(self._frames) == 0:
            return fit
        carriers, rules = self._carriers, self._rules
        lost = (self._bursts | (self._clipped != 0)).mean(axis=(1, 2))
        overwhelmed = (carriers.counts > rules.most_carriers) | (lost > rules.most_lost_share)
        obscure(fit.frames, self._frames[overwhelmed])
        causes = {"bursts": self._bursts, "clipping": self._clipped, "blanking": self._blank}
        shares = {cause: np.count_nonzero(marks) / marks[0].size for cause, marks in causes.items()}

        places = np.arange(rules.most_carriers + 1)
        frame, tone = np.nonzero((places > 0) & (places < carriers.counts[:, None]))
        power = np.sum(np.abs(carriers.amplitudes[frame, tone]) ** 2, axis=1)
        power /= np.sum(self._raw.row_weights[frame] ** 2, axis=1)
        listed = new_rows(
            CARRIER,
            row=self._frames[frame],
            frequency_hz=tone_hz(carriers.radians[frame, tone], self._radar),
            level=power / np.maximum(self._noise_power()[frame], 1e-300),
        )
        is_modulated = bool(carriers.is_modulated[-1])
        channel = frame - (len(self._frames) - self._settings.channels)
        last = (channel >= 0) & (not is_modulated)
        columns = carriers.radians[frame, tone], power, channel
        tones = tuple(map(Tone, *(column[last].tolist() for column in columns)))
        return replace(
            fit,
            carriers=listed,
            lost_shares=shares,
            cpi=self.cpi,
            tones=tones,
            has_modulated_station=is_modulated,
        )


def _clipped_in(cpi: Cpi, real_samples: bool) -> Array:
    heard = cpi.rows if cpi.row_mask is None else np.where(cpi.row_mask, 0, cpi.rows)
    frames = (heard.real if real_samples else heard).reshape(len(cpi), -1)
    return np.array([clipped_parts(frame) for frame in frames]).reshape(heard.shape)


def _energy(rest: Array) -> Array:
    return np.square(rest.view(np.float32), dtype=float).sum(axis=(1, 2))
