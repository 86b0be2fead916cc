"""Image rejection: measures a receiver's I/Q imbalance on the echoes, and undoes it."""

from dataclasses import replace

import numpy as np

from ..fit import Fit
from ..model.iq_image import image_ratio, without_image
from .stage import Problem, Revision, Stage


class ImageRejection(Stage):
    """Knows each channel's ratio of the image to the signal."""

    lasts = True

    def apply(self, problem: Problem) -> Problem:
        if self.known is None:
            return problem
        samples = without_image(problem.cpi.samples, self.known[:, None, None])
        return problem._replace(cpi=replace(problem.cpi, samples=samples))

    def learn(self, fit: Fit, fitted: Problem) -> Revision | None:
        cpi, model, request = fitted
        # After the whitener or the MTI filter, the image is not the conjugate of what is left.
        is_filtered = model.whitener or request.settings.min_speed_m_s > 0
        if is_filtered or model.radar.real_adc or not len(fit.residuals):
            return None
        rest, offsets = fit.residuals[0], fit.frames["dc"][0, :, None, None].astype(np.complex64)
        explained = cpi.weighed[0] - rest - offsets
        more = np.array(list(map(image_ratio, rest, explained.conj())))
        if not more.any():
            return None
        self.known = more if self.known is None else self.known + more
        return Revision()
