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
        is_plain = pulses == 1 and not self.model.settings.needs_general_search
        return self.fast_path if is_plain else self.general
