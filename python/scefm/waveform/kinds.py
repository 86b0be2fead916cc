"""The kinds of value that only a radar's options take."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..options.kinds import Choice, Number
from ..options.own_code import FORM, function_in, names_a_function
from .own_law import OwnLaw
from .own_pulse import OwnPulse
from .sweep import WAVEFORM_LABELS, WAVEFORMS


@dataclass(frozen=True)
class Waveforms(Choice):
    """A name, a law or samples. `Radar` checks it as it takes it apart."""

    labels: Mapping[str, str] = field(
        default_factory=lambda: {name: WAVEFORM_LABELS[name] for name in WAVEFORMS}
    )

    def checked(self, name: str, value: Any) -> Any:
        return value

    def parsed(self, text: str) -> str | OwnLaw | OwnPulse:
        if names_a_function(text):
            return OwnLaw.of(function_in(text))
        return text.lower() if text.lower() in self.labels else OwnPulse.of(text)

    @property
    def metavar(self) -> str:
        return f"{super().metavar}|FILE|{FORM}"


class Eta(Number):
    """It is often made from a rate, so an error says what it is."""

    def checked(self, name: str, value: Any) -> float:
        return super().checked(f"{name} (the sample rate over twice the bandwidth)", value)
