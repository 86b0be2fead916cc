"""Adaptive processing: what is learnt of the surroundings in one frame, and applied to the next.

These things last, so they are looked for only now and then, in the residual of a *key frame*. When
one is found, that frame is fitted again.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from .cleaning.eclipsing import eclipse_end
from .cleaning.whitening import Whitener, whitener_for
from .cpi import CLEAR_WEIGHT, WHOLE_SAMPLE, Cpi
from .fit import Fit, Hint, Tone
from .model.iq_image import image_ratio, without_image
from .search.loops import Search
from .search.mti import needed_rank


@dataclass(frozen=True, eq=False)
class Adaptation:
    """Attributes:
    search: For the signal model, which holds the whitener if there is one.
    unwhitened: The same without.
    images: Each channel's I/Q image, if one has any.
    eclipsed: So many of each pulse's first samples are left out.
    mti_rank: How many patterns of slow change the MTI filter removes; 1 for a still scene.
    tones: The carriers that the last frame had.
    hints: Where its echoes lay.
    """

    search: Search
    unwhitened: Search
    images: tuple[complex, ...] = ()
    eclipsed: int = 0
    mti_rank: int = 1
    tones: tuple[Tone, ...] = ()
    hints: dict[bool, Hint] = field(default_factory=dict)

    @property
    def whitener(self) -> Whitener | None:
        return self.search.model.whitener

    def corrected(self, cpi: Cpi) -> Cpi:
        if self.images:
            images = np.reshape(self.images, (-1, 1, 1, 1))
            cpi = replace(cpi, samples=without_image(cpi.samples, images))
        if self.eclipsed:
            mask = cpi.whole_mask.copy()
            mask[..., : self.eclipsed] = WHOLE_SAMPLE
            cpi = replace(cpi, mask=mask)
        return self.whitener.applied(cpi) if self.whitener else cpi

    def left_out_share(self, size: int) -> float:
        """Of each pulse's samples, that `corrected` leaves out."""
        return min((self.eclipsed + (len(self.whitener.taps) if self.whitener else 0)) / size, 1)

    def revised(
        self, fit: Fit, uncleaned: Cpi, direct_delay: float, before: "Adaptation"
    ) -> "Adaptation | None":
        """After a key frame's fit; None if it shows nothing new. `before` is what it began with.

        But for the images, the first channel stands for all. One thing is revised at a time,
        since each disturbs the measurement of those after it.
        """
        model, cpi = self.search.model, fit.cpi
        if cpi is None or len(fit.residuals) == 0:
            return None
        rest, weights = fit.residuals[0], cpi.row_weights[0, :, None].astype(np.float32)
        clear = cpi.row_weights[0] > CLEAR_WEIGHT * cpi.row_weights[0].max()
        # A filter that this very frame gave is as good as any will be.
        is_open = fit.has_noise[0] and self.whitener in (None, before.whitener)
        if is_open and (fit.has_modulated_station or whitener_for(rest[clear], model.pulse)):
            if self.whitener:
                return replace(self, search=self.unwhitened, hints={})
            # The filter must also see the tones that were fitted to such a station.
            tones = (uncleaned.rows[0] - cpi.rows[0]) * weights * (rest != 0)
            if whitener := whitener_for((rest + tones)[clear], model.pulse):
                search = Search(replace(model, whitener=whitener))
                return replace(self, search=search, tones=(), hints={})
        if (
            not self.whitener
            and not (self.eclipsed or model.radar.wraps)
            and (end := eclipse_end(fit, model, direct_delay))
        ):
            return replace(self, eclipsed=end, hints={})
        if model.settings.min_speed_m_s > 0 and True in fit.hints:
            rank = needed_rank(model.geometry(cpi.pulses), cpi, rest, fit, self.mti_rank)
            return replace(self, mti_rank=rank) if rank > self.mti_rank else None
        if not (self.whitener or model.radar.real_adc):
            offsets = fit.frames["dc"].astype(np.complex64)[:, None, None]
            explained: Array = cpi.weighed_rows - fit.residuals - offsets
            if any(more := list(map(image_ratio, fit.residuals, explained.conj()))):
                return replace(self, images=tuple(np.add(self.images or 0, more)))
        return None
