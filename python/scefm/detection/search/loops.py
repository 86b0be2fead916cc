"""The one call behind which the two search loops stand."""

from functools import cached_property

from ..model.signal import SignalModel
from .fast_path import FastPath
from .general import GeneralSearch


class Search:
    """Both loops for one signal model. Each has `fit(cpi, request)` and `picture(fit)`."""

    def __init__(self, model: SignalModel) -> None:
        self.model = model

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
