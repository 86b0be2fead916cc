"""What can be wrong with the simulated radio."""

from dataclasses import dataclass, fields

from ..errors import finite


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

    def __post_init__(self) -> None:
        spans = {"rate_error": (-0.9, 9.0), "leakage_snr_db": (-200.0, 200.0)}
        spans |= dict.fromkeys(("ripple_db", "phase_ripple_rad", "clipping_db"), (0.0, 60.0))
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is not bool and value is not None:
                finite(f"the fault {field.name}", value, *spans.get(field.name, (0.0, 1e6)))
