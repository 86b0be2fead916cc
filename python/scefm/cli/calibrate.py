"""scefm calibrate"""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..arrays import Array
from ..blocks.matched_filter import matched_filter
from ..blocks.support import tags
from ..detection.calibration.loopback import measure_pulse
from ..detection.cpi import checked_pulses
from ..errors import ScefmError, finite, log
from ..radio.front_end import usrp_radar
from ..radio.gain_advice import EchoLevel, Gain, advice
from ..recording.calibration import Calibration, key_for
from ..recording.files import check_free
from ..simulation.scene import Target
from ..units import METRES_PER_SECOND_OF_DELAY
from ..waveform.radar import Radar
from . import INTERRUPTED, flags, radio_setup
from .running import run_graph

_SIMULATED_PATH_SNR_DB = 50.0
_ATTEMPTS = 8


def add_arguments(parser: flags.Parser) -> None:
    parser.add_argument("file", type=Path, help="the calibration to write, as JSON")
    parser.add_argument(
        "--path",
        choices=("cable", "direct"),
        default="cable",
        help="a loopback cable (the default), or from antenna to antenna with other echoes about",
    )
    summary = "the range that this path stands for: half its electrical length (0)"
    flags.quantity(parser, "--path-range", "path_range_m", "m", summary, default=0.0)
    parser.add_argument("--pulses", type=flags.count, default=256, metavar="P", help="summed (256)")
    parser.add_argument("--decimate", type=flags.count, metavar="N", help="as you will range (4)")
    flags.add_force(parser)
    radio_setup.add_arguments(parser)


def _two_frames(
    front_end: usrp_radar, radar: Radar, pulses: int
) -> tuple[Array, Array, float] | None:
    """Each a mean of PRIs, and the skew that they share. None if interrupted.

    After an overflow a radio may sample at other instants, so frames on both sides of one differ.
    """
    for _ in range(_ATTEMPTS):
        top_block, frames = gr.top_block(), blocks.vector_sink_c()
        # The first frame is skipped, because the radio's loops settle during it.
        head = blocks.head(gr.sizeof_gr_complex, 3 * radar.pri_samples)
        top_block.connect(front_end, matched_filter(radar, pulses), head, frames)
        if run_graph(top_block):
            return None
        top_block.disconnect_all()
        marks = [tag for tag in frames.tags() if pmt.eq(tag.key, tags.FRAME_KEY)]
        skews_s = {tag.offset: tags.decode_sync(tag.value).skew_s for tag in marks}
        first_s, second_s = (
            skews_s[max(k for k in skews_s if k <= frame * radar.pri_samples)] for frame in (1, 2)
        )
        if first_s == second_s:
            _, first, second = np.array(frames.data(), dtype=np.complex64).reshape(3, -1) / pulses
            return first, second, first_s
    raise ScefmError("the radio overflows between every two frames; lower --pulses or the rate")


def run(options: flags.Options) -> int:
    check_free(options.file, options.force)
    pulses = checked_pulses(options.pulses)
    path = Target(finite("--path-range", options.path_range_m, 0.0), _SIMULATED_PATH_SNR_DB)
    leaks = radio_setup.faults(options).leakage_snr_db is not None
    front_end = radio_setup.open_front_end(options, () if leaks else (path,))
    radar = front_end.radar
    full_rate = replace(radar, eta=radar.tx_sample_rate_hz / (2 * radar.bandwidth_hz))

    if (taken := _two_frames(front_end, full_rate, pulses)) is None:
        return INTERRUPTED
    first, second, skew_s = taken
    echo, (most_tx_db, most_rx_db) = EchoLevel.of(full_rate, first, second), front_end.most_gains_db
    remedy = advice(
        echo,
        Gain("--tx-gain", options.tx_gain_db, most_tx_db),
        Gain("--rx-gain", options.rx_gain_db, most_rx_db),
    )
    try:
        measured = measure_pulse(full_rate, first, second, options.path == "direct")
    except ScefmError:
        if echo.unusable:
            raise ScefmError(f"{echo}; {remedy}") from None
        raise

    delay_s = (measured.range_m - path.range_m) / METRES_PER_SECOND_OF_DELAY + skew_s
    key = key_for(radar, asdict(front_end.identity))
    Calibration(key, delay_s, measured.reference, measured.dynamic_range_db).save(
        options.file, options.force
    )
    print(
        f"The radio's delay is {delay_s * 1e9:.2f} ns: "
        f"{delay_s * radar.tx_sample_rate_hz:.2f} samples, "
        f"or {delay_s * METRES_PER_SECOND_OF_DELAY:.2f} m.\n"
        f"The measured pulse can be trusted to {measured.dynamic_range_db:.0f} dB.\n"
        f"Use it with --calibration {options.file}"
    )
    if remedy is not None:
        log.warning("%s; to trust it further, %s, and calibrate again with --force", echo, remedy)
    return 0
