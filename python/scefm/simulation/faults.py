"""What can be wrong with a simulated radio."""

from dataclasses import dataclass, fields
from typing import Any

from ..errors import ScefmError, finite, whole
from ..limits import MAX_ANTENNAS

# An uncalibrated radio in good order, which transmits on an antenna of its own.
ORDINARY: dict[str, Any] = {
    "delay_samples": 47.3,
    "leakage_snr_db": 55.0,
    "ripple_db": 1.0,
    "phase_ripple_rad": 0.1,
    "rx_image_dbc": -35.0,
    "tx_image_dbc": -40.0,
    "phase_noise_deg": 1.0,
    "tx_noise_dbc": -40.0,
    "lo_leak_dbc": -35.0,
    "spurs_db": 0.0,
    "compression_db": 0.1,
    "channel_gain_db": -1.5,
    "channel_phase_rad": 2.0,
    "channel_delay_samples": 0.3,
}
# Those that need no clock, link or gains, and so act in a `channel` too.
ANALOGUE = (*ORDINARY, "dc_offset", "clipping_db", "bandwidth_hz", "hum_dbc", "mast_shake_m")
ANALOGUE += ("switch_loss_db", "switch_spike_db", "leakage_angle_deg", "dead_channel")


@dataclass(frozen=True)
class Faults:
    """All are off by default. Give it to `SimulatedRadio`; `channel` takes the analogue ones.

    Attributes:
        rate_error: The share by which the radio's rate differs from the one asked for.
        delay_samples: Its own delay.
        overflows_per_s, underflows_per_s: At random, in the radio's time.
        longest_gap_s: Their lengths spread evenly in logarithm, from one sample to this.
        late_start: The first stream command and the first bursts come too late.
        silence: It never sends a sample.
        missing: It cannot be opened.
        leakage_snr_db: The transmitter leaks into the receiver at range zero.
        dc_offset: In units of the noise's RMS.
        ripple_db, phase_ripple_rad: The peaks of its gain's and phase's ripple across the band.
        clipping_db: How far the echoes overdrive the ADC.
        ramp_s: How long the transmitter takes to rise when a burst starts.
        tuning_step_hz: Its synthesisers' step. Automatic tuning leaves the rest to a digital
            mixer, whose phase starts again with each burst.
        no_timestamps: It sends samples but no `rx_time`.
        bandwidth_hz: All that its daughterboard passes.
        link_rate_hz: Above this rate it underflows all the time.
        clock_limit_hz: It refuses a faster `master_clock_rate`.
        queue_s: How much its transmit queue holds, which plays on after a stop; 4 ms at least.
        lost_packets_per_s: On their way to it. As on RFNoC, that is reported at once and with no
            time, and the rest of the burst is sent early.
        lost_events_share: Of its acknowledgements, as when another sink takes them.
        cycle_samples: As on an X410, a start that is no multiple of this counts as late.
        path_loss_db: From transmitter to receiver, by the strongest path. With it, levels follow
            the gains about as a B210's do, and targets' SNRs only set their differences.
        rx_image_dbc, tx_image_dbc: Each mixer's I/Q image: the conjugate of its signal.
        phase_noise_deg: RMS, between the two synthesisers. It is flat to about 100 kHz, and a
            tenth of its power is a slow wander.
        hum_dbc: Each of two sidebands, 1.5 kHz from all that is sent.
        mast_shake_m: The peak change in the leakage's path, at 8 Hz.
        tx_noise_dbc: White noise on the pulse.
        lo_leak_dbc: The transmitter's carrier, always on, which the leakage and targets return.
        spurs_db: The strongest of three tones in the receiver, over a sample's noise.
        compression_db: What the receiver's gain loses at the strongest echo's level.
        switch_loss_db: What a T/R switch takes off all that arrives while the pulse is sent.
        switch_spike_db: Its spike at each end of the pulse, over a sample's noise.
        channel_gain_db, channel_phase_rad, channel_delay_samples: With several antennas, the second
            channel's against the first. Each further one has a fixed share of them.
        leakage_angle_deg: Where the leakage comes from; by default broadside, as from a splitter.
        dead_channel: The one whose cable is off, counted from 0.
    """

    rate_error: float = 0.0
    delay_samples: float = 0.0
    overflows_per_s: float = 0.0
    underflows_per_s: float = 0.0
    longest_gap_s: float = 0.02
    late_start: bool = False
    silence: bool = False
    missing: bool = False
    leakage_snr_db: float | None = None
    dc_offset: float = 0.0
    ripple_db: float = 0.0
    phase_ripple_rad: float = 0.0
    clipping_db: float = 0.0
    ramp_s: float = 0.0
    tuning_step_hz: float = 0.0
    no_timestamps: bool = False
    bandwidth_hz: float | None = None
    link_rate_hz: float | None = None
    clock_limit_hz: float | None = None
    path_loss_db: float | None = None
    queue_s: float = 0.0
    lost_packets_per_s: float = 0.0
    lost_events_share: float = 0.0
    cycle_samples: float = 1
    rx_image_dbc: float | None = None
    tx_image_dbc: float | None = None
    phase_noise_deg: float = 0.0
    hum_dbc: float | None = None
    mast_shake_m: float = 0.0
    tx_noise_dbc: float | None = None
    lo_leak_dbc: float | None = None
    spurs_db: float | None = None
    compression_db: float = 0.0
    switch_loss_db: float = 0.0
    switch_spike_db: float | None = None
    channel_gain_db: float = 0.0
    channel_phase_rad: float = 0.0
    channel_delay_samples: float = 0.0
    leakage_angle_deg: float | None = None
    dead_channel: float | None = None

    @classmethod
    def ordinary(cls, **changes: Any) -> "Faults":
        """Those of an uncalibrated radio in good order, with any changes."""
        return cls(**ORDINARY | changes)

    def __post_init__(self) -> None:
        spans = {"rate_error": (-0.9, 9.0), "leakage_snr_db": (-200.0, 200.0)}
        spans |= dict.fromkeys(("ripple_db", "phase_ripple_rad", "clipping_db"), (0.0, 60.0))
        spans |= dict.fromkeys(("bandwidth_hz", "link_rate_hz", "clock_limit_hz"), (1.0, 1e13))
        spans |= {"ramp_s": (0.0, 1.0), "tuning_step_hz": (0.0, 1e8), "path_loss_db": (0.0, 300.0)}
        spans |= {"queue_s": (0.0, 1.0), "lost_events_share": (0.0, 1.0)}
        spans |= {f.name: (-200.0, -6.0) for f in fields(self) if f.name.endswith("_dbc")}
        spans |= dict.fromkeys(("spurs_db", "switch_spike_db"), (-200.0, 200.0))
        spans |= {"phase_noise_deg": (0.0, 10.0), "mast_shake_m": (0.0, 0.01)}
        spans |= {"compression_db": (0.0, 20.0), "switch_loss_db": (0.0, 200.0)}
        spans |= dict.fromkeys(("channel_gain_db", "channel_phase_rad"), (-60.0, 60.0))
        spans |= {"channel_delay_samples": (-1e3, 1e3), "leakage_angle_deg": (-90.0, 90.0)}
        if self.dead_channel is not None:
            whole("the fault dead_channel", self.dead_channel, 0, MAX_ANTENNAS - 1)
        whole("the fault cycle_samples", self.cycle_samples, 1, 64)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is not bool and value is not None:
                finite(f"the fault {field.name}", value, *spans.get(field.name, (0.0, 1e6)))
        if self.mast_shake_m and self.leakage_snr_db is None:
            raise ScefmError("a shaking mast acts on the leakage, so add the fault of leakage")
        if self.leakage_angle_deg is not None and self.leakage_snr_db is None:
            raise ScefmError("the leakage's angle needs leakage, so add that fault")


def checked_faults(faults: object) -> Faults:
    if not isinstance(faults, Faults | None):
        raise ScefmError(f"expected a scefm.Faults, not {faults!r:.40}")
    return faults or Faults()


def check_analogue(faults: Faults) -> None:
    for field in fields(faults):
        if field.name not in ANALOGUE and getattr(faults, field.name) != field.default:
            raise ScefmError(
                f"the fault {field.name} needs a radio's clock, link or gains; give it to the "
                "simulated radio (scefm usrp --simulate)"
            )
