"""With Doppler, weighs down or leaves out other stations' packets before the first fit."""

from ..cleaning.slow_time import without_packets
from ..cpi import Cpi
from ..fit import Fit
from .stage import Problem, Stage


class PacketWeighting(Stage):
    _lost_share = 0.0

    def apply(self, problem: Problem) -> Problem:
        cpi, _, request = problem
        if not (request.settings.doppler and request.settings.clean):
            return problem
        may_have_carrier, before = request.is_key or bool(request.tones), cpi.by_channel()
        after = [without_packets(channel, may_have_carrier) for channel in before]
        if after == before:
            return problem
        weighed = Cpi.of_channels(after)
        self._lost_share = weighed.lost_share - cpi.lost_share
        return problem._replace(cpi=weighed)

    def account(self, fit: Fit, fitted: Problem) -> None:
        fit.leave_out("bursts", self._lost_share)
