"""Takes carriers out of a stack and leaves bursts and clipped samples out, as for plain frames."""

import numpy as np

from ...arrays import Array
from ..cleaning.bursts import blanks_in, block_powers, bursts_in, by_sample
from ..cleaning.carriers import MOST_CARRIERS, ROUNDING, Carriers
from ..cleaning.clipping import clipped_parts, is_clipped
from ..cleaning.slow_time import LEAST_GROUP
from ..rules import SearchRules
from ..search.workspace import LoadedFrame
from .rows import Rows

_ONLY = np.zeros(1, int)
_MOST_PASSES = 5
# The fit is made again if the carriers now explain this many times a sample's noise more, a row.
_WORTH_A_REFIT = 10.0
_MOST_LOST_SHARE = 0.5
# Without the still scene, a burst in one pulse shows faintly in all the others.
_LEAST_OF_LOUDEST = 0.1
_LOUD_AMONG_PULSES = 3.0
_BLOCK = 8


class StackCleaner:
    """Cleans one frame, by what its echoes leave unexplained. `rows` is the frame as it now is."""

    def __init__(
        self, frame: LoadedFrame, rows: Rows, enabled: bool, model_error: float, rules: SearchRules
    ) -> None:
        self.rows = self._raw = rows
        self._frame, self._model_error, self._rules = frame, model_error, rules
        self._passes_left = _MOST_PASSES * enabled
        self._carriers: Carriers | None = None
        self._lost: dict[str, Array] = {}

    @property
    def found_any(self) -> bool:
        return self.rows is not self._raw

    @property
    def is_overwhelmed(self) -> bool:
        if self._carriers is not None and self._carriers.counts[0] > MOST_CARRIERS:
            return True
        return self.rows.left_out is not None and self.rows.left_out.mean() > _MOST_LOST_SHARE

    def samples_lost(self) -> dict[str, float]:
        """By cause, in a pulse on average."""
        return {cause: np.count_nonzero(lost) / len(lost) for cause, lost in self._lost.items()}

    def tones(self) -> list[tuple[float, float]]:
        """Each carrier's radians a sample, and its power."""
        if (carriers := self._carriers) is None:
            return []
        found = slice(1, carriers.counts[0])
        powers = np.mean(np.abs(carriers.amplitudes[0, found]) ** 2, axis=1)
        return list(zip(carriers.radians[0, found].tolist(), powers.tolist(), strict=True))

    def is_disturbed(self) -> bool:
        """Whether the last scan's residual is unlike noise."""
        # The spectrum is a mean of two, and so steadier than a sample.
        has_line = self._frame.kernel.line_ratio() > 0.75 * self._rules.disturbed_ratio
        return (has_line and self._passes_left > 0) or self.has_loud_samples()

    def has_loud_samples(self) -> bool:
        least = self._rules.disturbed_ratio * self._frame.noise
        return self._passes_left > 0 and self._frame.kernel.loudest() ** 2 > least

    def hides_clipping(self) -> bool:
        """A still scene that clips goes whole, and leaves no sign but movers bent by it."""
        if not (self._passes_left and self._frame.without_still) or "clipping" in self._lost:
            return False
        first = self._raw.samples[0]
        return is_clipped(first.real if self._frame.geometry.radar.real_adc else first)

    def improve(self, only_carriers: bool = False) -> bool:
        """Returns whether the frame was loaded anew; its residual is then its data."""
        frame, radar = self._frame, self._frame.geometry.radar
        if self._passes_left == 0:
            return False
        rest = frame.kernel.residual() / np.float32(frame.scale)
        least_power = ROUNDING * float(np.abs(self._raw.samples.view(np.float32)).max()) ** 2
        noise_power = max(frame.noise / frame.scale**2, least_power)
        lost = np.zeros(rest.shape, bool) if frame.left_out is None else frame.left_out
        more = {} if only_carriers else self._to_leave_out(rest, lost, noise_power)
        more = {cause: marks & ~lost for cause, marks in more.items() if (marks & ~lost).any()}
        for cause, marks in more.items():
            self._lost[cause] = marks | self._lost.get(cause, False)
            lost = lost | marks

        rest[lost] = 0
        carriers = self._carriers = self._carriers or Carriers(1, len(rest), radar.real_adc)
        before = _energy(rest)
        carriers.improve(_ONLY, rest[None], lost[None], np.array([least_power]))
        usual = max(noise_power * len(rest), _energy(rest) / rest.shape[1])
        if not more and not (
            carriers.counts[0] > 1 and before - _energy(rest) > _WORTH_A_REFIT * usual
        ):
            return False
        left_out = self._raw.left_out
        for marks in self._lost.values():
            left_out = marks if left_out is None else left_out | marks
        samples = carriers.taken_from(_ONLY, self._raw.samples[None])[0]
        self.rows = self._raw._replace(samples=samples, left_out=left_out)
        self._passes_left -= 1
        frame.reload(self.rows)
        return True

    def _to_leave_out(self, rest: Array, lost: Array, noise_power: float) -> dict[str, Array]:
        radar, raw = self._frame.geometry.radar, self._raw.samples
        if "clipping" not in self._lost:
            heard = raw if self._raw.left_out is None else np.where(self._raw.left_out, 0, raw)
            clipped = clipped_parts((heard.real if radar.real_adc else heard).ravel())
            self._lost["clipping"] = np.zeros(raw.shape, bool)
            blank = blanks_in(raw.reshape(1, -1), rest.reshape(1, -1)).reshape(raw.shape)
            first = {"clipping": clipped.reshape(raw.shape) != 0, "blanking": blank}
            # Until those are out of the fit, what it leaves beside them looks like bursts.
            if any((marks & ~lost).any() for marks in first.values()):
                return first
        explained = np.where(lost, 0, self.rows.samples - rest)
        noise = np.full(len(rest), noise_power)
        bursts = bursts_in(rest, lost, explained, self._model_error, noise, radar.pulse_samples)
        if len(rest) >= LEAST_GROUP and bursts.any():
            # Clutter's flickers are alike in all pulses, and a burst is loud in a few.
            power = block_powers(rest, _BLOCK)
            loud = power > _LOUD_AMONG_PULSES * np.median(power, axis=0)
            if self._frame.without_still:
                loud &= power > _LEAST_OF_LOUDEST * power.max(axis=0)
            bursts &= by_sample(loud, _BLOCK, rest.shape[1])
        return {"bursts": bursts}


def _energy(rest: Array) -> float:
    return float(np.square(rest.view(np.float32), dtype=float).sum())
