"""scefm calibrate"""

import cmath
import math
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..arrays import Array
from ..blocks.matched_filter import matched_filter
from ..blocks.support import tags
from ..blocks.support.base import connect_channels
from ..detection.cpi import checked_pulses
from ..detection.settings import DetectorSettings
from ..errors import ScefmError, finite, log
from ..radio.front_end import FrontEnd
from ..radio.gain_advice import EchoLevel, Gain, advice
from ..radio.measurement import measure_radio
from ..recording.calibration import Calibration, key_for
from ..recording.files import check_free
from ..simulation.scene import Target
from ..waveform.antennas import ChannelCalibration
from ..waveform.radar import Radar
from ..waveform.scale import format_length
from . import INTERRUPTED, fault_flags, flags, radio_setup
from .running import run_graph

_SIMULATED_PATH_SNR_DB = 50.0
_ATTEMPTS = 8


def add_arguments(parser: flags.Parser) -> None:
    parser.add_argument("file", type=Path, help="the calibration to write, as JSON")
    parser.add_argument(
        "--path",
        choices=("cable", "direct"),
        default="cable",
        help="a loopback cable (the default; with --antennas, through a splitter), or from antenna "
        "to antenna with other echoes about",
    )
    summary = "with --antennas and --path direct, the angle from which that path arrives"
    flags.quantity(parser, "--direct-angle", "direct_angle_deg", "deg", summary)
    summary = "the range that this path stands for: half its electrical length (0)"
    flags.quantity(parser, "--path-range", "path_range_m", "m", summary, default=0.0)
    parser.add_argument("--pulses", type=flags.count, default=256, metavar="P", help="summed (256)")
    parser.add_argument("--decimate", type=flags.count, metavar="N", help="as you will range (4)")
    flags.add_force(parser)
    radio_setup.add_arguments(parser)


def _two_frames(
    front_end: FrontEnd, radar: Radar, pulses: int
) -> tuple[Array, Array, float] | None:
    """Each a mean of PRIs with a row a channel, and the skew that they share. None if interrupted.

    After an overflow a radio may sample at other instants, so frames on both sides of one differ.
    """
    channels = front_end.channels
    frame_items = channels * radar.pri_samples
    for _ in range(_ATTEMPTS):
        top_block, frames = gr.top_block(), blocks.vector_sink_c()
        # The first frame is skipped, because the radio's loops settle during it.
        head = blocks.head(gr.sizeof_gr_complex, 3 * frame_items)
        summer = matched_filter(radar, pulses, channels=channels)
        connect_channels(top_block, channels, front_end, summer)
        top_block.connect(summer, head, frames)
        if run_graph(top_block):
            return None
        top_block.disconnect_all()
        marks = [tag for tag in frames.tags() if pmt.eq(tag.key, tags.FRAME_KEY)]
        skews_s = {tag.offset: tags.decode_sync(tag.value).skew_s for tag in marks}
        first_s, second_s = (
            skews_s[max(k for k in skews_s if k <= frame * frame_items)] for frame in (1, 2)
        )
        if first_s == second_s:
            _, first, second = (
                np.array(frames.data(), np.complex64).reshape(3, channels, -1) / pulses
            )
            return first, second, first_s
    raise ScefmError("the radio overflows between every two frames; lower --pulses or the rate")


def _check_path(options: flags.Options) -> None:
    has_angle = options.antennas_m is not None and options.path == "direct"
    if has_angle and options.direct_angle_deg is None:
        raise ScefmError(
            "the direct path calibrates the channels by its angle; give --direct-angle"
        )
    if not has_angle and options.direct_angle_deg is not None:
        raise ScefmError("--direct-angle needs --antennas and --path direct; a cable has no angle")
    if options.path == "cable" and fault_flags.faults(options).leakage_angle_deg:
        raise ScefmError("a splitter has no angle; leave out that fault, or use --path direct")


def _print_channels(channels: ChannelCalibration) -> None:
    for index in range(1, len(channels.gains)):
        gain, phase_rad = cmath.polar(channels.gains[index])
        print(
            f"Channel {index} differs from channel 0 by {20 * math.log10(gain):+.2f} dB, "
            f"{math.degrees(phase_rad):+.1f}° and {channels.delays_s[index] * 1e9:+.2f} ns."
        )


def run(options: flags.Options) -> int:
    check_free(options.file, options.force)
    pulses = checked_pulses(options.pulses)
    _check_path(options)
    range_m = finite("--path-range", options.path_range_m, 0.0)
    array = DetectorSettings(
        antennas_m=options.antennas_m, direct_angle_deg=options.direct_angle_deg
    )
    path = Target(range_m, _SIMULATED_PATH_SNR_DB, angle_deg=options.direct_angle_deg)
    leaks = fault_flags.faults(options).leakage_snr_db is not None
    front_end = radio_setup.open_front_end(options, () if leaks else (path,), needs_silence=True)
    if not front_end.timed:
        raise ScefmError(
            f"the delay of {front_end.identity.device} changes at each start, so no calibration "
            "would hold; range from the direct path, which is this radio's default"
        )
    radar = front_end.radar
    full_rate = replace(radar, eta=radar.tx_sample_rate_hz / (2 * radar.bandwidth_hz))

    if (taken := _two_frames(front_end, full_rate, pulses)) is None:
        return INTERRUPTED
    first, second, skew_s = taken
    levels = [EchoLevel.of(full_rate, *pair) for pair in zip(first, second, strict=True)]
    echo = max(levels, key=lambda level: (level.overdrive_db is not None, level.level_db))
    most_tx_db, most_rx_db = front_end.most_gains_db
    remedy = advice(
        echo,
        Gain("tx_gain_db", options.tx_gain_db, most_tx_db),
        Gain("rx_gain_db", options.rx_gain_db, most_rx_db),
    )
    array = replace(array, frequency_hz=front_end.identity.frequency_hz)
    try:
        measured, channels = measure_radio(
            full_rate, first, second, options.path == "direct", array
        )
    except ScefmError:
        if echo.unusable:
            raise ScefmError(f"{echo}; {remedy}") from None
        raise

    delay_s = radar.delay_of(measured.range_m - path.range_m) + skew_s
    key = key_for(radar, asdict(front_end.identity))
    gain_db = None if channels is None else options.rx_gain_db
    Calibration(
        key, delay_s, measured.reference, measured.dynamic_range_db, channels, gain_db
    ).save(options.file, options.force)
    if channels is not None:
        _print_channels(channels)
    print(
        f"The radio's delay is {delay_s * 1e9:.2f} ns: "
        f"{delay_s * radar.tx_sample_rate_hz:.2f} samples, "
        f"or {format_length(radar.range_of(delay_s), radar, 2)}.\n"
        f"The measured pulse can be trusted to {measured.dynamic_range_db:.0f} dB.\n"
        f"Use it with --calibration {options.file}"
    )
    if remedy is not None:
        log.warning("%s; to trust it further, %s, and calibrate again with --force", echo, remedy)
    return 0
