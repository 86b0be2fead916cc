"""A front end and a receiver on the software USRP, for scripts that `start` runs."""

import threading

from gnuradio import gr, scefm, uhd
from graphs import Started
from oracle import HALF_C, ranges_in

from software_usrp import DELAY_SAMPLES, device_args
from software_usrp.isolated import check_no_network

# At this rate the transmit queue lasts 260 ms, and a busy machine keeps up.
RATE_HZ = 2e6
RANGES_M = (3000.0, 9000.0)
ECHOES = "3000:-26/9000:-30"
_TOLERANCE_M = 8.0  # A tenth of a sample.
_PATIENCE_S = 30.0


def radar_of(pri_samples=5000, rate_hz=RATE_HZ):
    band_hz, pri_s = 0.8 * rate_hz, pri_samples / rate_hz
    return scefm.Radar(
        "scefm", 0.99, band_hz / 6, band_hz, 1000 / rate_hz, pri_s, 0.15625, tx_rate_hz=rate_hz
    )


def uncalibrated_ranges_m(rate_hz=RATE_HZ):
    return [range_m + DELAY_SAMPLES * HALF_C / rate_hz for range_m in RANGES_M]


def plain_source(channels=(0,), **settings):
    check_no_network()
    stream_args = uhd.stream_args("fc32", channels=list(channels))
    return uhd.usrp_source(device_args(**settings), stream_args, False)


def plain_sink(channels=(0,), **settings):
    check_no_network()
    stream_args = uhd.stream_args("fc32", channels=list(channels))
    return uhd.usrp_sink(device_args(**settings), stream_args, "length")


class Bench(Started):
    """Checks each frame as it comes. `device` holds the software USRP's settings."""

    def __init__(self, device=None, radar=None, frequency_hz=2.45e9, **options):
        check_no_network()
        self.radar = radar or radar_of()
        args = device_args(echoes=ECHOES, **device or {})
        self.front_end = scefm.usrp_radar(self.radar, frequency_hz, args, **options)
        self.frames, self.wrong, self._lost_counts = 0, [], set()
        self._changed = threading.Condition()
        self.receiver = scefm.receiver(self.radar, pfa=1e-12, on_frames=self._take)
        self.top_block = gr.top_block()
        self.top_block.connect(self.front_end, self.receiver)

    def _take(self, frames):
        wanted_m = uncalibrated_ranges_m(self.radar.tx_sample_rate_hz)
        with self._changed:
            for frame in frames:
                found_m = ranges_in(frame)
                if len(found_m) != len(wanted_m) or any(
                    abs(a - b) > _TOLERANCE_M for a, b in zip(found_m, wanted_m, strict=True)
                ):
                    self.wrong.append((frame.frame, found_m))
                self.frames += 1
                self._lost_counts.add(frame.lost_frames)
            self._changed.notify_all()

    def wait_for(self, condition):
        with self._changed:
            assert self._changed.wait_for(condition, _PATIENCE_S), self.front_end.events()

    def take(self, frames):
        """Waits for so many more."""
        wanted = self.frames + frames
        self.wait_for(lambda: self.frames >= wanted)

    def assert_no_loss_is_silent(self):
        """After the first frame. A busy machine may cause only losses that are counted."""
        events = self.front_end.events()
        excused = events["overflows"] or events["underflows"] or events["late_packets"]
        excused = excused or self.receiver.left_out_frames()
        assert excused or len(self._lost_counts) == 1, self._lost_counts
        assert not events["unconfirmed_bursts"] and not events["late_starts"], events

    def run(self, frames):
        with self:
            self.take(frames)
        return self


def sensor(source, name):
    return source.get_mboard_sensor(name, 0).to_int()
