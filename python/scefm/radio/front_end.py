"""A USRP as a radar: it transmits the pulse train and gives back aligned samples."""

from dataclasses import replace
from os import PathLike

from gnuradio import gr

from ..blocks.pulse_source import PulseTrain
from ..blocks.support.base import checked_radar
from ..detection.settings import HARDWARE_DYNAMIC_RANGE_DB
from ..errors import ScefmError, finite, log, positive
from ..recording.calibration import Calibration
from ..units import format_quantity
from ..waveform.radar import Radar, check_same_but_for_shape
from .aligner import Aligner
from .device import Radio, open_usrp
from .presets import device_args
from .schedule import Schedule
from .simulated import SimulatedRadio
from .transmitter import Transmitter

DEFAULT_LEAD_S = 0.1
DEFAULT_AMPLITUDE = 0.5
_SIMULATED_FREQUENCY_HZ = 2.45e9


class usrp_radar(gr.hier_block2):
    """Transmits and receives on one USRP through the stock `uhd.usrp_sink` and `usrp_source`.

    Output: complex samples at the radio's rate, with a `scefm_sync` tag after every gap. Samples
    of a burst that the radio did not confirm are left out. It has not been tried on hardware.

    Args:
        radar: Its transmit rate is asked of the radio.
        frequency_hz: Where the band's centre goes on the air. Only the simulated radio
            does without.
        device: UHD's device arguments, or a `SimulatedRadio`.
        preset: "b210", "n210", "x310", "n320" or "x410", for that model's device arguments.
        amplitude: The pulse's, of the DAC's full scale.
        lead_s: How far ahead the start is set, and the restart after a late packet.
        burst_s: How long each timed burst is. An underflow costs one or two.
        calibration: A `Calibration` or its file. One that does not fit this radio is refused.

    Attributes:
        radar: As given, but centred on 0 Hz and rebuilt for the rate that the radio really has.
        identity: The device, clock, rate and frequency, as read back.
    """

    def __init__(
        self,
        radar: Radar,
        frequency_hz: float | None,
        device: str | SimulatedRadio = "",
        *,
        preset: str | None = None,
        tx_gain_db: float = 0.0,
        rx_gain_db: float = 0.0,
        amplitude: float = DEFAULT_AMPLITUDE,
        tx_antenna: str = "TX/RX",
        rx_antenna: str = "RX2",
        lead_s: float = DEFAULT_LEAD_S,
        burst_s: float = 0.01,
        calibration: Calibration | str | PathLike | None = None,
    ) -> None:
        outputs = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "scefm_usrp_radar", gr.io_signature(0, 0, 0), outputs)
        self._asked = checked_radar(radar)
        if frequency_hz is None and not isinstance(device, SimulatedRadio):
            raise ScefmError(
                "this transmits, so give a frequency (--frequency) for which you hold a licence; "
                "the simulated radio (--simulate) needs none"
            )
        frequency_hz = _SIMULATED_FREQUENCY_HZ if frequency_hz is None else frequency_hz
        positive("the frequency to transmit on", frequency_hz)
        positive("the amplitude", amplitude, 1.0)
        finite("the lead time", lead_s, 1e-4, 10.0)
        positive("the burst's duration", burst_s, 1.0)
        self._calibration = calibration = Calibration.load(calibration) if calibration else None

        try:
            if isinstance(device, SimulatedRadio):
                self._radio = Radio(*device.open(radar, amplitude))
            else:
                self._radio = Radio(*open_usrp(device_args(preset, device)))
            rate_hz = self._radio.set_up(radar.tx_sample_rate_hz, tx_antenna, rx_antenna)
            self._radio.set_gains(tx_gain_db, rx_gain_db)
            self._radio.tune(frequency_hz)
            self.identity = self._radio.identity()
        except RuntimeError as error:
            raise ScefmError(
                f"cannot set up the radio ({' '.join(str(error).split())}); check its cable, "
                "power and device arguments, or try the simulated radio"
            ) from None
        self.radar = _rebuilt(radar, rate_hz)
        if calibration is not None:
            calibration.check(self.radar, vars(self.identity))

        self._schedule = Schedule(self.radar, rate_hz, burst_s, lead_s)
        self._transmitter = Transmitter(
            self._radio, self._schedule, PulseTrain(self.radar, amplitude)
        )
        trusted_db = calibration.dynamic_range_db if calibration else HARDWARE_DYNAMIC_RANGE_DB
        aligner = Aligner(self._radio, self._schedule, self.radar, trusted_db)
        self.connect(self._transmitter, self._radio.sink)
        self.connect(self._radio.source, aligner, self)
        self.msg_connect(self._radio.sink, "async_msgs", aligner, "async_msgs")

    def events(self) -> dict[str, int]:
        """Counts of overflows, underflows, late packets, sequence errors and late starts."""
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
        self._schedule.spoil_issued()
        self._radio.tune(frequency_hz)
        self._schedule.spoil_issued()
        self.identity = self._radio.identity()

    def set_gains(self, tx_gain_db: float, rx_gain_db: float) -> None:
        """A gain step turns the phase too, so the pulses under way are dropped."""
        self._schedule.spoil_issued()
        self._radio.set_gains(tx_gain_db, rx_gain_db)
        self._schedule.spoil_issued()


def _rebuilt(radar: Radar, rate_hz: float) -> Radar:
    """A PRI keeps its samples, so that blocks which were given the radar as asked can follow."""
    if abs(rate_hz / radar.tx_sample_rate_hz - 1) < 1e-13:
        return radar.centred()
    asked, given = (format_quantity(hz, "S/s") for hz in (radar.tx_sample_rate_hz, rate_hz))
    try:
        rebuilt = radar.rescaled(radar.tx_pri_samples / rate_hz).centred()
    except ScefmError as error:
        raise ScefmError(f"the radio runs at {given}, not {asked}: {error}") from None
    pri = format_quantity(rebuilt.pri_s, "s", 6)
    log.warning(
        "the radio runs at %s, not %s; the pulse is rebuilt and the PRI is %s", given, asked, pri
    )
    return rebuilt
