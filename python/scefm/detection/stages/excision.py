"""Interference excision: finds clipping, blanks, bursts and carriers in what a fit leaves.

It looks at what the echoes do not explain. So a strong echo is never taken for a carrier or a
burst, and a clean frame costs nothing. Each channel of each frame is cleaned on its own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ..cleaning.bursts import blanks_in, bursts_in
from ..cleaning.carriers import Carriers, tone_hz
from ..cleaning.clipping import clipped_parts
from ..cpi import NO_WEIGHT, ROUNDING, WHOLE_SAMPLE
from ..fit import CARRIER, Fit, Tone
from ..reports import new_rows, obscure
from .stage import Problem, Revision, Stage

# A frame is fitted again if its carriers now explain this many times a sample's noise more, a
# pulse. A tone fitted to noise explains about as much.
_WORTH_A_REFIT = 10.0
# Leaving out clipped samples costs signal, so it must bring what is unexplained down to this share,
# or to within this ratio of the noise. It does not where a receiver compresses before its rail.
_LEAST_CLIPPING_GAIN, _NEAR_NOISE = 0.5, 1.25


class Excision(Stage):
    _cleaner: "_Cleaner | None" = None

    def apply(self, problem: Problem) -> Problem:
        return problem if self._cleaner is None else problem._replace(cpi=self._cleaner.cpi)

    def learn(self, fit: Fit, fitted: Problem) -> Revision | None:
        if self._cleaner is None and fitted.request.settings.clean and fit.disturbed.any():
            self._cleaner = _Cleaner(fit, fitted)
        return self._cleaner.revise(fit) if self._cleaner else None

    def account(self, fit: Fit, fitted: Problem) -> None:
        if self._cleaner:
            self._cleaner.account(fit)


class _Cleaner:
    """Works on the channels of the frames that the first fit left disturbed.

    Its arrays have an entry for each, which `_frames` and `_channels` place in `cpi`.
    """

    def __init__(self, fit: Fit, problem: Problem) -> None:
        cpi, self._radar, self._settings = (
            problem.cpi,
            problem.model.radar,
            problem.request.settings,
        )
        self._rules = self._settings.search_rules
        self._frames, self._channels = place = np.nonzero(fit.frames["disturbed"])
        self.cpi = replace(cpi, samples=cpi.samples.copy(), mask=cpi.whole_mask.copy())
        self._raw, self._raw_mask = cpi.samples[place], cpi.whole_mask[place]
        self._weights = cpi.pulse_weights[place][:, :, None]
        self._carriers = Carriers(len(self._raw), cpi.pulses, self._radar.real_adc, self._rules)
        self._bursts = np.zeros(self._raw.shape, bool)
        self._clipped = _clipped_in(np.where(self._raw_mask, 0, self._raw), self._radar.real_adc)
        self._blank = blanks_in(self._raw, fit.residuals_of(*place), self._radar.pulse_samples)
        self._revisions = filter(len, self._revise_in_turn())

    def revise(self, fit: Fit) -> Revision | None:
        self._fit, self._results = fit, fit.frames[self._frames, self._channels]
        if (which := next(self._revisions, None)) is None:
            return None
        rows, place = self._weighed(self._raw[which], which), self._place(which)
        rows = self._carriers.taken_from(which, rows)
        self.cpi.samples[place] = rows if self.cpi.weights is None else rows / self._weights[which]
        whole = np.uint8(WHOLE_SAMPLE) * (self._blank[which] | self._bursts[which])
        self.cpi.whole_mask[place] = self._raw_mask[which] | self._clipped[which] | whole
        return Revision(np.unique(place[0]))

    def _revise_in_turn(self) -> Iterator[Array]:
        """Which entries have changed. Each revision is judged on the fit of the one before."""
        # Clipping and blanks come first: what a fit leaves beside them looks like bursts.
        power_before = self._unexplained_power()
        yield np.flatnonzero((self._clipped | self._blank).any(axis=(1, 2)))

        noise_power = self._results["noise_power"]
        hoped = np.maximum(_LEAST_CLIPPING_GAIN * power_before, _NEAR_NOISE * noise_power)
        in_vain = self._clipped.any(axis=(1, 2)) & (self._unexplained_power() > hoped)
        self._clipped[in_vain] = 0
        yield np.flatnonzero(in_vain)

        active = np.arange(len(self._raw))
        for _ in range(self._rules.most_cleaning_passes):
            active = active[self._results["disturbed"][active]]
            # What is left of a modulated station would pass for bursts.
            active = active[~self._carriers.is_modulated[active]]
            if len(active):
                active = active[self._excise(active)]
            yield active

    def _excise(self, which: Array) -> Array:
        """Looks for bursts and carriers in these entries. Returns in which it found more."""
        cpi, place, results = self.cpi, self._place(which), self._results[which]
        rows, rest = cpi.samples[place], self._fit.residuals_of(*place)
        least_power = ROUNDING * np.abs(rows.view(np.float32)).max(axis=(1, 2)).astype(float) ** 2
        noise_power = np.maximum(results["noise_power"], least_power)
        lost = (cpi.whole_mask[place] != 0) | (self._weights[which] <= NO_WEIGHT)
        dc = results["dc"][:, None, None].astype(np.complex64)
        explained = np.where(self._bursts[which], 0, self._weighed(rows, which) - rest - dc)
        found = bursts_in(
            rest, lost, explained, noise_power, self._radar.pulse_samples, self._settings
        )
        self._bursts[which] |= found & ~lost

        rest[lost | found] = 0
        before = _energy(rest)
        self._carriers.improve(which, rest, lost | found, least_power)
        usual = np.maximum(noise_power * cpi.pulses, _energy(rest) / cpi.size)
        has_gained = before - _energy(rest) > _WORTH_A_REFIT * usual
        has_carrier = self._carriers.counts[which] > 1
        return (has_gained & has_carrier) | (found & ~lost).any(axis=(1, 2))

    def _place(self, which: Array) -> tuple[Array, Array]:
        return self._frames[which], self._channels[which]

    def _weighed(self, rows: Array, which: Array) -> Array:
        return rows if self.cpi.weights is None else rows * self._weights[which].astype("f4")

    def _unexplained_power(self) -> Array:
        """In a pair of the real numbers that were fitted, as the noise's power is."""
        power, disturbed = self._results["noise_power"].copy(), self._results["disturbed"]
        rest = self._fit.residuals_of(*self._place(disturbed))
        fitted = np.count_nonzero(rest.view(np.float32), axis=(1, 2))
        power[disturbed] = 2 * _energy(rest) / np.maximum(fitted, 1)
        return power

    def account(self, fit: Fit) -> None:
        """Adds what was removed, and marks as obscured the frames in which that was too much."""
        carriers, rules = self._carriers, self._rules
        lost = (self._bursts | (self._clipped != 0)).mean(axis=(1, 2))
        overwhelmed = (carriers.counts > rules.most_carriers) | (lost > rules.most_lost_share)
        obscure(fit.frames, self._frames[overwhelmed])
        causes = {"bursts": self._bursts, "clipping": self._clipped, "blanking": self._blank}
        for cause, marks in causes.items():
            fit.lost_shares[cause] = np.count_nonzero(marks) / self.cpi.samples[0].size

        places = np.arange(rules.most_carriers + 1)
        entry, tone = np.nonzero((places > 0) & (places < carriers.counts[:, None]))
        (frame, channel), radians = self._place(entry), carriers.radians[entry, tone]
        power = np.sum(np.abs(carriers.amplitudes[entry, tone]) ** 2, axis=1)
        power /= np.sum(self._weights[entry, :, 0] ** 2, axis=1)
        fit.carriers = new_rows(
            CARRIER,
            row=frame,
            channel=channel,
            frequency_hz=tone_hz(radians, self._radar),
            level=power / np.maximum(self._results["noise_power"][entry], 1e-300),
        )
        is_kept = (frame == self._frames[-1]) & ~carriers.is_modulated[-1]
        fit.tones = tuple(
            map(Tone, *(each[is_kept].tolist() for each in (radians, power, channel)))
        )


def _clipped_in(heard: Array, real_samples: bool) -> Array:
    frames = (heard.real if real_samples else heard).reshape(len(heard), -1)
    return np.array([clipped_parts(frame) for frame in frames]).reshape(heard.shape)


def _energy(rest: Array) -> Array:
    return np.square(rest.view(np.float32), dtype=float).sum(axis=(1, 2))
