"""A USRP as a radar: it transmits the pulse train and gives back aligned samples."""

import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from ...blocks.pulse_source import PulseTrain
from ...blocks.support.base import connect_channels
from ...blocks.support.console import log_to_stderr
from ...detection.settings import HARDWARE_DYNAMIC_RANGE_DB
from ...errors import ScefmError, log
from ...options import listing, named
from ...options.naming import name_from
from ...recording.calibration import Calibration
from ...units import format_quantity
from ...waveform.antennas import checked_antennas
from ...waveform.radar import Radar, check_same_but_for_shape, check_transmittable, checked_radar
from ..aligner import Aligner
from ..device import Radio, RadioSettings
from ..front_end import FrontEnd
from ..opening import open_usrp, refusal_to_open
from ..options import CENTRE_FREQUENCY, RadioOptions
from ..presets import PRESETS, Preset, device_args, may_be_b2xx, preset_named, preset_of_board
from ..schedule import Schedule
from ..simulated import SIMULATED_FREQUENCY_HZ, SimulatedRadio, SimulatedUsrp
from ..transmitter import Transmitter
from ..usb import USB_2_RATE_HZ, is_on_usb_2

# An underflow costs the bursts that it touches, and each burst costs a tag and an acknowledgement.
_BURST_S = 0.01
# Back-to-back pulses lose two in each burst, which must be a small share of it.
_WRAPPING_BURST_S, _LEAST_WRAPPING_PULSES = 0.25, 20


@listing(RadioOptions)
class usrp_radar(FrontEnd):
    """Transmits and receives on one USRP through the stock `uhd.usrp_sink` and `usrp_source`.

    Output: complex samples at the radio's rate, with a `scefm_sync` tag after every gap. Samples
    of a burst that the radio did not confirm are left out. It has not been tried on hardware.

    A flowgraph's `wait` returns once the radio has sent all that was queued. Several front ends
    may be made on one radio, and run one at a time.

    Args:
        radar: Its transmit rate is asked of the radio.
        frequency_hz: Where the band's centre goes on the air. Only the simulated radio
            does without.
        device: UHD's device arguments, or a `SimulatedRadio`.
        preset: "b210", "n210", "x310", "n320" or "x410", for that model's device arguments.
            A rate beyond the model's link is warned of.
        <options>
        calibration: A `Calibration` or its file. One that does not fit this radio is refused.
        antennas_m: The positions of two or more receive antennas on a line. Each has an output and
            one of the radio's channels, from 0 on, with the same gain and `rx_antenna`.

    Attributes:
        radar: As given, but centred on 0 Hz and rebuilt for the rate that the radio really has.
        channels: How many outputs it has.
        identity: The device, clock, rate and frequency, as read back.
        most_gains_db: The highest that it has, to transmit and to receive.
        longest_sum: The most pulses that a frame can be sure of; None for any number.
        live: Whether the radio cannot wait for the host; the simulated one can.
        timed: True, since one clock sends the pulses and stamps the samples.
    """

    timed = True

    def __init__(
        self,
        radar: Radar,
        frequency_hz: float | None,
        device: str | SimulatedRadio = "",
        *,
        preset: str | None = None,
        tx_gain_db: float = RadioOptions.tx_gain_db,
        rx_gain_db: float = RadioOptions.rx_gain_db,
        amplitude: float = RadioOptions.amplitude,
        tx_antenna: str = RadioOptions.tx_antenna,
        rx_antenna: str = RadioOptions.rx_antenna,
        lead_s: float = RadioOptions.lead_s,
        burst_s: float | None = None,
        calibration: Calibration | str | PathLike | None = None,
        antennas_m: Sequence[float] | None = None,
    ) -> None:
        antennas_m = checked_antennas(antennas_m)
        channels = len(antennas_m or [0])
        super().__init__("scefm_usrp_radar", channels)
        self._asked = checked_radar(radar)
        check_transmittable(radar)
        if radar.tx_period != radar.tx_pri_samples:
            pri = format_quantity(round(radar.tx_period) / radar.tx_sample_rate_hz, "s", 13)
            raise ScefmError(
                f"a radio's bursts start on its samples, and this PRI is "
                f"{float(radar.tx_period):.9g} of them; use a PRI of {pri}"
            )
        if frequency_hz is None and not isinstance(device, SimulatedRadio):
            raise ScefmError(
                f"this transmits, so give a frequency ({name_from(CENTRE_FREQUENCY.names)}) for "
                f"which you hold a licence; the simulated radio ({named('SimulatedRadio')}) needs "
                "none"
            )
        frequency_hz = SIMULATED_FREQUENCY_HZ if frequency_hz is None else frequency_hz
        CENTRE_FREQUENCY.checked(frequency_hz)
        RadioOptions(tx_gain_db, rx_gain_db, amplitude, tx_antenna, rx_antenna, lead_s, burst_s)
        self._calibration = calibration = Calibration.load(calibration) if calibration else None

        model = preset_named(preset) if preset else None
        extra_args = "" if isinstance(device, SimulatedRadio) else device
        args = device_args(preset, extra_args, radar.tx_sample_rate_hz)
        settings = RadioSettings(
            radar.tx_sample_rate_hz, frequency_hz, tx_gain_db, rx_gain_db, tx_antenna, rx_antenna
        )
        log_to_stderr()
        try:
            if isinstance(device, SimulatedRadio):
                streamers = device.open(radar, amplitude, args, antennas_m)
                self._radio: Radio = SimulatedUsrp(*streamers, channels)
            else:
                self._radio = open_usrp(args, channels, radar.tx_sample_rate_hz)
            self._radio.wait_until_free()
            self._radio.set_up(settings)
            self.identity = self._radio.identity()
            self.most_gains_db = self._radio.most_gains_db()
            passed_hz = self._radio.bandwidth_hz()
        except RuntimeError as error:
            raise refusal_to_open(error, may_be_b2xx(args)) from None
        self.live, rate_hz = self._radio.live, self.identity.rate_hz
        self.radar = _rebuilt(radar, rate_hz)
        if calibration is not None:
            calibration.check(self.radar, vars(self.identity))
        self._warn_of_gain(rx_gain_db)
        board = preset_of_board(self.identity.device)
        _warn_of_limits(self.radar, model or board, passed_hz, channels)
        if board is PRESETS["b210"]:
            _warn_of_usb_2(rate_hz, self._radio.serial(), channels)

        self._schedule = Schedule(self.radar, rate_hz, burst_s or _burst_s(self.radar), lead_s)
        self.longest_sum = _longest_sum(self._schedule, self.radar)
        self._transmitter = Transmitter(
            self._radio, settings, self._schedule, PulseTrain(self.radar, amplitude)
        )
        trusted_db = calibration.dynamic_range_db if calibration else HARDWARE_DYNAMIC_RANGE_DB
        connect_channels(self, self._radio.transmitters, self._transmitter, self._radio.sink)
        aligner = Aligner(self._radio, self._schedule, self.radar, trusted_db)
        self.deliver(self._radio.source, aligner)

    def events(self) -> dict[str, int]:
        """Counts of what went wrong: overflows, underflows and the rest of the status line."""
        return dict(self._schedule.events)

    def set_radar(self, radar: Radar) -> None:
        """Take a radar that differs in waveform or modulus only, from the next burst on."""
        check_same_but_for_shape(self._asked, checked_radar(radar))
        rebuilt = replace(self.radar, waveform=radar.waveform, modulus=radar.modulus)
        if self._calibration is not None:
            self._calibration.check(rebuilt, vars(self.identity))
        self._transmitter.next_train = self._transmitter.next_train.reshaped(rebuilt)
        self.radar = rebuilt

    def set_frequency(self, frequency_hz: float) -> None:
        """Retune. The pulses under way are dropped, so the coherent sum starts again."""
        if self._calibration is not None:
            self._calibration.check(self.radar, {"frequency_hz": frequency_hz})
        self._transmitter.change(frequency_hz=frequency_hz)
        self.identity = self._radio.identity()

    def set_gains(self, tx_gain_db: float, rx_gain_db: float) -> None:
        """A gain step turns the phase too, so the pulses under way are dropped."""
        self._transmitter.change(tx_gain_db=tx_gain_db, rx_gain_db=rx_gain_db)
        self._warn_of_gain(rx_gain_db)

    def _warn_of_gain(self, rx_gain_db: float) -> None:
        if self._calibration is not None and self.channels > 1:
            self._calibration.warn_of_gain(rx_gain_db)


front_end = usrp_radar


def _warn_of_usb_2(rate_hz: float, serial: str, channels: int) -> None:
    if rate_hz <= (most_hz := USB_2_RATE_HZ / channels):
        return
    limit = (
        f"USB 2, which carries only {most_hz // 1e5 / 10} MS/s each way; use a USB 3 port and "
        "cable, or that rate"
    )
    if (on_usb_2 := is_on_usb_2(serial)) is None:
        log.info("the radio's link is not known, and it may be %s", limit)
    elif on_usb_2:
        log.warning("the radio is on %s", limit)


def _warn_of_limits(radar: Radar, model: Preset | None, passed_hz: float, channels: int) -> None:
    if model is not None and channels * radar.tx_sample_rate_hz > model.link_rate_hz * (1 + 1e-6):
        log.warning(
            "%s%s each way is more than the %s that this model carries (%s); if it overflows or "
            "underflows, lower the rate and the bandwidth",
            f"{channels} channels at " if channels > 1 else "",
            format_quantity(radar.tx_sample_rate_hz, "S/s", 4),
            format_quantity(model.link_rate_hz, "S/s"),
            model.link,
        )
    if radar.bandwidth_hz > passed_hz * (1 + 1e-6):
        log.warning(
            "the daughterboard passes only %s of the pulse's %s, which splits each echo into "
            "several; lower the bandwidth to that",
            *(format_quantity(hz, "Hz", 4) for hz in (passed_hz, radar.bandwidth_hz)),
        )


def _burst_s(radar: Radar) -> float:
    return max(_WRAPPING_BURST_S, _LEAST_WRAPPING_PULSES * radar.pri_s) if radar.wraps else _BURST_S


def _longest_sum(schedule: Schedule, radar: Radar) -> int | None:
    if not schedule.unsettled_pulses:
        return None
    kept = schedule.burst_samples // schedule.pri_samples - schedule.unsettled_pulses
    longest = (kept + 1) // 2
    if radar.wraps:
        words = "back-to-back pulses pause between bursts, so %d in every %d are dropped"
        log.info(words, schedule.unsettled_pulses, kept + schedule.unsettled_pulses)
        return longest
    log.warning(
        "the PRI leaves the transmitter no time to switch on, so each burst's start is dropped "
        "and a sum of over %d pulses may never be whole; lengthen the PRI",
        longest,
    )
    return longest


def _rebuilt(radar: Radar, rate_hz: float) -> Radar:
    """The radar for the rate that the radio really took, centred on 0 Hz.

    A PRI keeps its number of samples, so blocks that were given the radar as asked can follow.
    """
    if abs(rate_hz / radar.tx_sample_rate_hz - 1) < 1e-13:
        return radar.centred()
    asked, given = (format_quantity(hz, "S/s") for hz in (radar.tx_sample_rate_hz, rate_hz))
    try:
        rebuilt = radar.rescaled(radar.tx_pri_samples / rate_hz).centred()
    except ScefmError as error:
        raise ScefmError(f"the radio runs at {given}, not {asked}: {error}") from None
    if rebuilt.max_range_m < radar.max_range_m / 2 and rebuilt.duration_s > rebuilt.pri_s / 2:
        longer = format_quantity(radar.pri_s * math.ceil(radar.pri_s / rebuilt.pri_s), "s")
        raise ScefmError(
            f"the radio runs at {given}, not {asked}, so a PRI's samples would reach only "
            f"{rebuilt.max_range_m:.0f} m; ask for a rate of {given}, or a PRI of {longer}"
        )
    log.warning(
        "the radio runs at %s, not %s; the pulse is rebuilt, and a PRI of %s reaches %.0f m",
        given,
        asked,
        format_quantity(rebuilt.pri_s, "s", 6),
        rebuilt.max_range_m,
    )
    return rebuilt
