"""Starting points for each USRP model, from UHD's manual. None has been tried on a radio."""

import math
from dataclasses import dataclass
from typing import Any

from ..errors import ScefmError, one_of, positive, whole
from ..options import named
from ..waveform.own_pulse import with_own_pulse
from ..waveform.radar import Radar, usual_rate_hz
from ..waveform.sweep import WAVEFORMS

DEFAULT_PRESET = "b210"
DEFAULT_DECIMATION = 4
PRI_SAMPLES = 5000
_PULSE_SAMPLES = 1000
_PRI_PER_PULSE = PRI_SAMPLES // _PULSE_SAMPLES
_PASSED_SHARE = 0.8  # Of the rate, by the radio's filters.
# What `modulus="auto"` finds for this pulse at each decimation. The search takes a second.
BEST_MODULI = {1: 0.6184, 2: 0.98827, 4: 0.992754, 5: 0.992495, 8: 0.98027, 10: 0.9769, 20: 0.92505}
_USB_QUEUES = "num_recv_frames=256,num_send_frames=256"


@dataclass(frozen=True)
class Preset:
    """A model's settings.

    Attributes:
        boards: How its motherboards' names start.
        rates_hz: The first is the default, and the others are for wider bands.
        link_rate_hz: The most that it carries each way at once, and `link` says why.
    """

    device_args: str
    boards: tuple[str, ...]
    rates_hz: tuple[float, ...]
    link_rate_hz: float
    link: str

    def rates_for(self, bandwidth_hz: float) -> list[float]:
        """The rates that can carry this band, the lowest first."""
        needed_hz, top_hz = bandwidth_hz / _PASSED_SHARE, self.rates_hz[-1]
        enough = [rate_hz for rate_hz in self.rates_hz if rate_hz >= needed_hz * (1 - 1e-12)]
        return enough or [top_hz if bandwidth_hz <= top_hz else needed_hz]


PRESETS = {
    "b210": Preset(
        f"type=b200,{_USB_QUEUES}",
        ("b20", "b21"),
        (20e6, 25e6, 30e6, 40e6, 50e6),
        49.9e6,  # Half of its 100 MHz, less the packets' headers.
        "both directions share one bus",
    ),
    "n210": Preset("type=usrp2", ("n20", "n21", "usrp2"), (25e6,), 25e6, "it has gigabit Ethernet"),
    "x310": Preset(
        "type=x300,master_clock_rate=200e6", ("x3",), (200e6,), 200e6, "that is its clock"
    ),
    "n320": Preset(
        "type=n3xx,master_clock_rate=250e6", ("n32",), (250e6,), 250e6, "that is its clock"
    ),
    "x410": Preset(
        "type=x4xx,master_clock_rate=250e6",
        ("x41",),
        (250e6, 500e6),
        250e6,
        "more needs the CG_400 FPGA image and 100 GbE",
    ),
}


def preset_named(name: str) -> Preset:
    return PRESETS[one_of("the preset", name.lower(), PRESETS)]


def preset_of_board(board: str) -> Preset | None:
    return next((p for p in PRESETS.values() if board.lower().startswith(p.boards)), None)


def may_be_b2xx(device_args: str) -> bool:
    pairs = (pair.partition("=") for pair in device_args.split(","))
    given = {key.strip(): value.strip() for key, _, value in pairs}
    return given.get("type", "b200") == "b200" and "addr" not in given


def pulse_fields(rate_hz: float) -> dict[str, Any]:
    """A pulse that fills the part of the rate that the radio's filters pass."""
    return {
        # The paper's ratio. Only HFM's shape depends on it.
        "f_low_hz": _PASSED_SHARE * rate_hz / 6,
        "bandwidth_hz": _PASSED_SHARE * rate_hz,
        "duration_s": _PULSE_SAMPLES / rate_hz,
        "tx_rate_hz": rate_hz,
    }


def best_modulus(eta: float) -> float:
    """That of the decimation which folds the band most nearly as often."""
    decimation = 1 / (2 * eta * _PASSED_SHARE)
    return BEST_MODULI[min(BEST_MODULI, key=lambda n: abs(math.log(n / decimation)))]


def preset(name: str, decimate: int = DEFAULT_DECIMATION, **fields: Any) -> Radar:
    """The radar of `scefm usrp --preset`: "b210", "n210", "x310", "n320" or "x410".

    Args:
        decimate: 1 of so many of the radio's samples is kept.
        fields: Of `Radar`, in place of the preset's. `tx_rate_hz` is the radio's rate.
    """
    rate_hz = fields.get("tx_rate_hz") or preset_named(str(name)).rates_hz[0]
    rate_hz = positive("the radio's rate", rate_hz)
    if "eta" in fields or "sample_rate_hz" in fields:
        raise ScefmError("a preset's ADC rate follows from decimate; give that")
    return radar_at(rate_hz, fields, whole(named("decimate"), decimate, 1))


def radar_at(
    rate_hz: float, given: dict[str, Any], decimation: float, pri_samples: int = PRI_SAMPLES
) -> Radar:
    """The presets' radar at a radio's rate, but for what is `given`."""
    fields = pulse_fields(rate_hz) | with_own_pulse(given, rate_hz)
    if "pri_s" not in fields:
        pri_s = pri_samples / rate_hz
        duty = positive(named("duration_s"), fields["duration_s"], 1e6) / pri_s
        fields["pri_s"] = pri_s if duty < 1 else pri_s * math.ceil(_PRI_PER_PULSE * duty - 1e-9)
    fields.setdefault("eta", rate_hz / decimation / usual_rate_hz(fields))
    if fields.get("waveform", "scefm") in WAVEFORMS:
        fields.setdefault("modulus", best_modulus(positive(named("eta"), fields["eta"])))
    return Radar(**fields)


def device_args(preset: str | None, extra: str, rate_hz: float) -> str:
    """The preset's arguments, under the user's. Without one, the radio may still be on USB."""
    ours = preset_named(preset).device_args if preset else _USB_QUEUES
    if preset and preset.lower() == "x410" and rate_hz > 250e6:
        ours += ",master_clock_rate=500e6"
    pairs = f"{ours},{extra}".split(",")
    by_key = {pair.split("=")[0].strip(): pair.strip() for pair in pairs if pair.strip()}
    return ",".join(by_key.values())
