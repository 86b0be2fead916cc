"""scefm calibrate"""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from ..blocks.matched_filter import matched_filter
from ..detection.calibration.loopback import measure_pulse
from ..detection.cpi import checked_pulses
from ..errors import ScefmError, finite, log
from ..radio.gain_advice import EchoLevel, Gain, advice
from ..recording.calibration import Calibration, key_for
from ..recording.files import check_free
from ..simulation.scene import Target
from ..units import METRES_PER_SECOND_OF_DELAY
from . import INTERRUPTED, flags, radio_setup
from .running import run_graph

_SIMULATED_PATH_SNR_DB = 50.0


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


def run(options: flags.Options) -> int:
    check_free(options.file, options.force)
    pulses = checked_pulses(options.pulses)
    path = Target(finite("--path-range", options.path_range_m, 0.0), _SIMULATED_PATH_SNR_DB)
    leaks = radio_setup.faults(options).leakage_snr_db is not None
    front_end = radio_setup.open_front_end(options, () if leaks else (path,))
    radar = front_end.radar
    full_rate = replace(radar, eta=radar.tx_sample_rate_hz / (2 * radar.bandwidth_hz))

    top_block, frames = gr.top_block(), blocks.vector_sink_c()
    # The first frame is skipped, because the radio's loops settle during it.
    head = blocks.head(gr.sizeof_gr_complex, 3 * full_rate.pri_samples)
    top_block.connect(front_end, matched_filter(full_rate, pulses), head, frames)
    if run_graph(top_block):
        return INTERRUPTED
    _, first, second = np.array(frames.data(), dtype=np.complex64).reshape(3, -1) / pulses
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

    delay_s = (measured.range_m - path.range_m) / METRES_PER_SECOND_OF_DELAY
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
