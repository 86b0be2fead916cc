"""One frame, as a user's own detector or stage gets it."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Cpi:
    """One frame, a coherent processing interval, as `method=f` and `stages=[f]` get it.

    Frames come in order. One that holds NaN or infinity is reported as invalid, and is not given.
    A frame that is drawn is given once more, with the same number.

    Attributes:
        samples: By channel, pulse and fast time; real with a real ADC. They are the function's own
            copy, and no background or interference has been taken out of them.
        sample_rate_hz: In fast time.
        frame, time_s: As in the frame's report: its number, and when its first pulse left.
        fractional_delays_s: By pulse, how late its first sample was taken. They are 0 unless the
            PRI is no whole number of samples, or a clock drifts.
        summed_pulses: How many pulses each row is the sum of. It is 1, unless a `matched_filter`
            that keeps no pulses apart has made the frame.
        frequency_hz: The radio frequency of the samples' 0 Hz, if it is known.
        antennas_m: The channels' positions, if there are several.
    """

    samples: Array
    sample_rate_hz: float
    frame: int
    time_s: float
    fractional_delays_s: Array
    summed_pulses: int
    frequency_hz: float | None
    antennas_m: tuple[float, ...] | None
