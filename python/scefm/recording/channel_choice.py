"""Which of a recording's channels are played, and what its stored settings are for those."""

from dataclasses import replace
from typing import Any

from ..errors import ScefmError, finite, whole
from ..options import named
from ..units import LIGHT_SPEED_M_S
from ..waveform.antennas import ChannelCalibration
from .reading import Reading
from .recording import Recording


def with_channels_chosen(recording: Recording, reading: Reading) -> Recording:
    chosen = _chosen(recording, reading)
    fields = recording.receiver_fields
    if "antennas_m" in fields:
        speed_m_s = recording.radar_fields.get("wave_speed_m_s", LIGHT_SPEED_M_S)
        fields = _fields_for(chosen, fields, speed_m_s)
    elif len(chosen) > 1 and reading.antennas is None:
        raise ScefmError(
            f"{recording.name} does not say where its antennas were; give {named('antennas_m')} "
            "with the position of each channel"
        )
    return replace(recording, chosen=chosen, receiver_fields=fields)


def _chosen(recording: Recording, reading: Reading) -> tuple[int, ...]:
    name, count, sample_type = recording.name, recording.channels, recording.sample_type
    if count == 1 and reading.wants_several:
        raise ScefmError(
            f"{name} has one channel, and {named('antennas_m')} needs one for each position"
        )
    if count == 1 and (reading.beside or recording.channel_taken):
        return (0,)
    if reading.channels:
        return tuple(
            whole(f"the {named('channel')} of {name}", n, 0, count - 1) for n in reading.channels
        )
    wanted = reading.antennas or (count if "antennas_m" in recording.receiver_fields else 1)
    if wanted == count or recording.channels_are_equal:
        return tuple(range(wanted))
    could_pair = count == 2 * wanted and not sample_type.is_complex
    pair = (
        f", or give {named('format', sample_type.regrouped().short_name)} for I and Q"
        if could_pair
        else ""
    )
    if wanted == 1:
        raise ScefmError(
            f"{name} has {count} channels; choose one with {named('channel')}{pair}, or give "
            f"their positions with {named('antennas_m')}"
        )
    raise ScefmError(
        f"{name} has {count} channels, and {named('antennas_m')} has {wanted} positions; give one "
        "for each"
        + (f", or choose {wanted} with {named('channel')}" if wanted < count else "")
        + pair
    )


def _fields_for(
    chosen: tuple[int, ...], stored: dict[str, Any], wave_speed_m_s: float
) -> dict[str, Any]:
    fields = stored | {"antennas_m": tuple(stored["antennas_m"][n] for n in chosen)}
    if "background" in stored:
        fields["background"] = stored["background"][list(chosen) if len(chosen) > 1 else chosen[0]]
    if calibration := stored.get("channel_calibration"):
        # Range zero and the calibration rest on the first channel, which may now be another.
        gain, delay_s = calibration.gains[chosen[0]], calibration.delays_s[chosen[0]]
        fields["channel_calibration"] = ChannelCalibration(
            tuple(calibration.gains[n] / gain for n in chosen),
            tuple(calibration.delays_s[n] - delay_s for n in chosen),
        )
        if delay_s and (zero_m := stored.get("zero_range_m", 0.0)) != "direct":
            later_m = wave_speed_m_s / 2 * delay_s
            fields["zero_range_m"] = finite("the stored zero range", zero_m) + later_m
    if len(chosen) == 1:
        for name in ("antennas_m", "direct_angle_deg", "channel_calibration"):
            fields.pop(name, None)
    return fields
