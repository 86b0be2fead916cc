"""What can be wrong with the simulated radio."""

from dataclasses import dataclass, fields

from ..errors import finite, whole


@dataclass(frozen=True)
class Faults:
    """All are off by default.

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

    def __post_init__(self) -> None:
        spans = {"rate_error": (-0.9, 9.0), "leakage_snr_db": (-200.0, 200.0)}
        spans |= dict.fromkeys(("ripple_db", "phase_ripple_rad", "clipping_db"), (0.0, 60.0))
        spans |= dict.fromkeys(("bandwidth_hz", "link_rate_hz", "clock_limit_hz"), (1.0, 1e13))
        spans |= {"ramp_s": (0.0, 1.0), "tuning_step_hz": (0.0, 1e8), "path_loss_db": (0.0, 300.0)}
        spans |= {"queue_s": (0.0, 1.0), "lost_events_share": (0.0, 1.0)}
        whole("the fault cycle_samples", self.cycle_samples, 1, 64)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is not bool and value is not None:
                finite(f"the fault {field.name}", value, *spans.get(field.name, (0.0, 1e6)))
