"""The flags of `range` that say how a file is read, and word of those that cannot take effect."""

from functools import partial
from pathlib import Path
from typing import Any

from ..errors import log, positive
from ..recording.opening import open_recording
from ..recording.reading import LAYOUTS
from ..recording.recording import Recording
from ..recording.sample_types import SampleType
from ..waveform.own_pulse import OwnPulse
from ..waveform.radar import Radar, usual_rate_hz
from . import flags, receiver_setup


def _channels(text: str) -> tuple[int, ...]:
    return tuple(map(flags.count, text.split(",")))


def add_arguments(parser: flags.Parser) -> None:
    kinds = "SigMF, WAV, .sdriq, a File Meta Sink's file, NumPy, MATLAB, HDF5, Digital RF or raw"
    parser.add_argument("file", type=Path, help=kinds)
    group = parser.add_argument_group("reading")
    flags.quantity(group, "--rate", "rate_hz", "Hz", "the sample rate, in place of the file's")
    summary = (
        "a raw file's samples: cf32, ci16, rf32, ci16_be…; for real ones, that they are I and Q"
    )
    group.add_argument("--format", help=summary)
    summary = "which of several, from 0; with --antennas, a list in the order of their positions"
    group.add_argument("--channel", type=_channels, metavar="N[,N…]", help=summary)
    summary = "which of several arrays, such as rx, s.x or rx{2}; I,Q joins two real ones"
    group.add_argument("--variable", metavar="NAME", help=summary)
    summary = "whether each row or each column of an array is a pulse"
    group.add_argument("--layout", choices=LAYOUTS, type=str.lower, help=summary)
    summary = "skip a raw file's header of so many bytes; 0 if it only seems to have one"
    group.add_argument("--header-bytes", type=flags.count, metavar="N", help=summary)
    for flag, summary in (
        ("--swap-iq", "exchange I and Q, in the background too"),
        ("--down-chirp", "the pulse sweeps from the top of its band to the bottom"),
        ("--no-diagnosis", "range the recording even if it seems to be misread"),
    ):
        group.add_argument(flag, action="store_true", help=summary)


def open_named(options: flags.Options) -> Recording:
    by_eta_hz = None
    if options.eta is not None and not options.decimate:
        bandwidth_hz = flags.over_stored(options, {}).get("bandwidth_hz", Radar.bandwidth_hz)
        by_eta_hz = 2 * positive("eta", options.eta) * positive("the bandwidth", bandwidth_hz)
    is_sampled = options.reference is not None or isinstance(options.waveform, OwnPulse)
    return open_recording(
        options.file,
        options.rate_hz,
        options.format,
        options.channel,
        antennas=options.antennas_m and len(options.antennas_m),
        variable=options.variable,
        layout=options.layout,
        swap_iq=options.swap_iq,
        pri_s=Radar.pri_s if options.pri_s is None else options.pri_s,
        pri_is_assumed=options.pri_s is None,
        duration_s=options.duration_s or Radar.duration_s,
        measure_pulse_s=partial(_pulse_s, options)
        if is_sampled and not options.duration_s
        else None,
        may_be_one_window=True,
        fallback_rate_hz=by_eta_hz,
        header_bytes=options.header_bytes,
    )


def pulse_rate_hz(options: flags.Options, rate_hz: float) -> float:
    """For a pulse that states none: the recording's, unless that is under its bandwidth."""
    rate_hz = positive("the radio's rate", rate_hz)
    return usual_rate_hz(vars(options)) if (options.bandwidth_hz or 0) > rate_hz else rate_hz


def _pulse_s(options: flags.Options, rate_hz: float, sample_type: SampleType) -> float:
    if options.reference is None:
        pulse = options.waveform
        return len(pulse.samples) / (pulse.rate_hz or pulse_rate_hz(options, rate_hz))
    reference = receiver_setup.load_reference(options, rate_hz, sample_type, tell=False)
    assert reference is not None
    return reference.edges_s[1] - reference.edges_s[0]


def tell_assumptions(
    options: flags.Options, recording: Recording, radar: Radar, settings: dict[str, Any]
) -> None:
    needs_frequency = bool(settings.get("doppler") or options.track or options.antennas_m)
    recording.tell(with_frequency=needs_frequency and options.frequency_hz is None)
    if options.antennas_m and settings.get("frequency_hz") is None and not settings.get("doppler"):
        log.info("%s, and the angles rest on that", receiver_setup.band_guess(radar))
    if contradiction := recording.contradiction(radar):
        log.warning("the flags win, but %s", contradiction)
    stored_m = recording.receiver_fields.get("antennas_m")
    if stored_m not in (None, options.antennas_m):
        positions = ",".join(f"{each:.6g}" for each in stored_m or ())
        log.warning("--antennas wins, but %s states %s", recording.name, positions)
    if not (
        recording.radar_fields or flags.radar_fields(options) or options.reference or options.json
    ):
        log.info(
            "%s does not describe its radar, so the paper's is assumed; see --help", recording.name
        )
    measured = settings.get("reference") is not None and not options.down_chirp
    if measured and options.calibration is None and (options.waveform or options.modulus):
        log.warning("the reference gives the pulse's shape, not --waveform or --modulus")
    elif radar.waveform != "scefm" and options.modulus not in (None, Radar.modulus):
        log.warning("--modulus has no effect on %s", radar.label)
    if options.dynamic_range_db is not None and settings.get("method") not in (None, "ghost-aware"):
        log.warning("--dynamic-range holds back no report of the %s detector", settings["method"])
