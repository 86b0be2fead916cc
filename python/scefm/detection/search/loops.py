"""The one call behind which the two search loops stand."""

from collections.abc import Callable
from functools import cached_property

from ..chains import Chains
from ..cpi import Cpi
from ..fit import Fit
from ..model.pulse import thread_count
from ..model.signal import SignalModel
from .fast_path import FastPath
from .general import GeneralSearch

# All threads' workspaces together stay under about this.
_MOST_WORKSPACE_BYTES = 2**31


class Search:
    """Both loops for one signal model. Each has `fit(cpi, request)` and `picture(fit)`."""

    def __init__(self, model: SignalModel) -> None:
        self.model, self._chains = model, Chains()

    @cached_property
    def fast_path(self) -> FastPath:
        return FastPath(self.model)

    @cached_property
    def general(self) -> GeneralSearch:
        return GeneralSearch(self.model)

    def loop_for(self, pulses: int) -> FastPath | GeneralSearch:
        """Only the general search reads `stack_rules`, so giving them asks for it."""
        settings = self.model.settings
        is_plain = pulses == 1 and not settings.doppler and settings.stack_rules is None
        return self.fast_path if is_plain else self.general

    def in_runs(self, fit_run: Callable[[Cpi, int, Fit | None], Fit], cpi: Cpi, first: int) -> Fit:
        """Calls `fit_run` with frames, the first one's number and an earlier fit to start from.

        The fast path takes all frames at once, and has its own threads. The general search takes
        them one by one.
        """
        loop = self.loop_for(cpi.pulses)
        if isinstance(loop, FastPath):
            return fit_run(cpi, first, None)
        threads = min(
            thread_count(), _MOST_WORKSPACE_BYTES // loop.grid(cpi.pulses).workspace_bytes
        )

        def fit_frame(index: int, earlier: Fit | None) -> Fit:
            return fit_run(cpi[index : index + 1], first + index, earlier)

        return Fit.joined(self._chains.run(fit_frame, first, len(cpi), threads))
