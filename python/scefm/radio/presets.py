"""Starting points for each USRP model, from UHD's manual. None has been tried on a radio."""

from dataclasses import dataclass
from typing import Any

from ..errors import one_of

DEFAULT_DECIMATION = 4
_PULSE_SAMPLES = 1000
_PRI_SAMPLES = 5000


@dataclass(frozen=True)
class Preset:
    device_args: str
    rate_hz: float

    def radar_fields(self, rate_hz: float) -> dict[str, Any]:
        """A pulse that fills the 80% of the rate that the radio's filters pass."""
        return {
            "f_low_hz": 0.8 * rate_hz / 6,  # The paper's ratio. Only HFM's shape depends on it.
            "bandwidth_hz": 0.8 * rate_hz,
            "duration_s": _PULSE_SAMPLES / rate_hz,
            "pri_s": _PRI_SAMPLES / rate_hz,
            "tx_rate_hz": rate_hz,
        }


PRESETS = {
    "b210": Preset("type=b200", 50e6),
    "n210": Preset("type=usrp2", 25e6),
    "x310": Preset("type=x300,master_clock_rate=200e6", 200e6),
    "n320": Preset("type=n3xx,master_clock_rate=250e6", 250e6),
    "x410": Preset("type=x4xx,master_clock_rate=500e6", 500e6),
}


def preset_named(name: str) -> Preset:
    return PRESETS[one_of("the preset", name.lower(), PRESETS)]


def device_args(preset: str | None, extra: str) -> str:
    """The preset's arguments, under the user's."""
    pairs = [*(preset_named(preset).device_args.split(",") if preset else []), *extra.split(",")]
    by_key = {pair.split("=")[0].strip(): pair.strip() for pair in pairs if pair.strip()}
    return ",".join(by_key.values())
