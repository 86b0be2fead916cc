"""scefm range"""

from typing import Any

from gnuradio import gr

from .. import limits
from ..blocks.receiver import receiver
from ..blocks.sigmf_source import RecordingSource
from ..detection.framing import checked_pulses
from ..errors import ScefmError, log, positive
from ..recording.opening import split_variable
from ..recording.recording import Recording
from ..recording.timeline import TAGGED_FIELDS, plan_runs
from ..units import format_quantity
from ..waveform.down_chirp import DownChirp
from ..waveform.radar import Radar, samples_in_pri
from . import INTERRUPTED, flags, receiver_setup, recording_flags, reporting
from .diagnosis import diagnose
from .diagnosis_timing import Expectation
from .running import progress_bar, run_graph


def add_arguments(parser: flags.Parser) -> None:
    recording_flags.add_arguments(parser)
    flags.add_radar(parser, "shift", defaults="the recording's, or else the paper's")
    flags.add_detector(parser)
    reporting.add_arguments(parser)


def _adc_rate_hz(
    options: flags.Options, rate_hz: float, pri_samples: int, bandwidth_hz: float
) -> float:
    decimation = receiver_setup.checked_decimation(
        1 if options.decimate is None else options.decimate, pri_samples
    )
    if options.eta is None:
        return rate_hz / decimation
    asked_hz = 2 * options.eta * bandwidth_hz
    if asked_hz > rate_hz * (1 + 1e-9) or (
        options.decimate and abs(asked_hz * decimation / rate_hz - 1) > 1e-9
    ):
        raise ScefmError(
            f"--eta {options.eta:g} means {format_quantity(asked_hz, 'S/s')}, but the samples come "
            f"at {format_quantity(rate_hz / decimation, 'S/s')}; leave out --eta"
        )
    return asked_hz


def _radar(options: flags.Options, recording: Recording, reference: Any) -> tuple[Radar, int]:
    """The radar, and the samples in a PRI of the recording."""
    given = flags.radar_fields(options)
    if given.get("modulus") == "auto" and "modulus" in recording.radar_fields:
        del given["modulus"]  # The recording has the number that was chosen.
    rate_hz = recording.required_rate_hz()
    fields = recording.radar_fields | given
    pri_s = positive("the PRI", fields.get("pri_s", Radar.pri_s))
    pri_samples = samples_in_pri(pri_s, rate_hz, "recording's rate", limits.MAX_TX_PRI_SAMPLES)
    if reference is not None:
        if fields.get("bandwidth_hz", 0) > reference.rate_hz * (1 + 1e-9):
            raise ScefmError(
                "the reference is sampled under the pulse's bandwidth, so it cannot be moved "
                "between samples; record it faster, or leave it out to use the formula"
            )
        given = reference.nominal_fields(pri_s) | fields
    bandwidth_hz = (recording.radar_fields | given).get("bandwidth_hz", Radar.bandwidth_hz)
    adc_rate_hz = _adc_rate_hz(options, rate_hz, pri_samples, bandwidth_hz)
    radar = recording.radar(adc_rate_hz, given)
    if given.get("modulus") == "auto":
        log.info("the automatic modulus is %s", radar.modulus)
    return radar, pri_samples


def _down_chirp(radar: Radar, settings: dict[str, Any]) -> Any:
    if settings.get("reference") is not None:
        raise ScefmError(
            "a reference or calibration gives the pulse itself; leave out --down-chirp"
        )
    return DownChirp(radar)


def run(options: flags.Options) -> int:
    recording = recording_flags.open_named(options)
    rate_hz = recording.required_rate_hz()
    sides = [options.reference, options.calibration, options.background]
    sides = [split_variable(path)[0] for path in sides if path is not None]
    reporting.check_outputs(options, [], [recording.data_path, recording.meta_path, *sides])
    reference = receiver_setup.load_reference(options, rate_hz, recording.sample_type)
    radar, pri_samples = _radar(options, recording, reference)
    calibration = receiver_setup.load_calibration(options)
    if calibration is not None:
        calibration.check(radar, recording.radio_facts(calibration.key.get("rate_hz")))

    settings = dict(recording.receiver_fields)
    if settings.get("background") is not None:
        settings["background"] = settings["background"][:: max(1, pri_samples // radar.pri_samples)]
    if options.method not in (None, "ghost-aware"):
        settings.pop("list_ghosts", None)
    settings |= receiver_setup.detector_options(options, calibration, reference)
    if options.background is not None:
        settings["background"] = receiver_setup.load_background(
            options, radar, rate_hz, recording.sample_type
        )
    if options.down_chirp:
        settings["reference"] = _down_chirp(radar, settings)
    stored_pulses = settings.pop("pulses", 1)
    pulses = checked_pulses(stored_pulses if options.pulses is None else options.pulses)

    overridden = {name for name in TAGGED_FIELDS if getattr(options, name) not in (None, "auto")}
    zero_m = settings.get("zero_range_m")
    follows = zero_m == "direct"
    runs = plan_runs(recording, pri_samples, overridden, follows)
    frames, rest = divmod(sum(run.count for run in runs), pulses * pri_samples)
    if frames == 0:
        raise ScefmError(
            f"{recording.name} has {rest} samples, and a frame needs {pulses * pri_samples}; "
            "check --pri, --pulses and the format"
        )

    top_block, reporter = gr.top_block(), reporting.Reporter(options)
    real = not recording.sample_type.is_complex
    chain = receiver(
        radar, pulses, input_rate_hz=rate_hz, real_input=real, on_frames=reporter, **settings
    )
    top_block.connect(RecordingSource(recording, runs, pri_samples), chain)
    if not options.no_diagnosis:
        reports_far = (settings.get("max_range_m") or 0) > radar.max_range_m
        expected = Expectation(
            radar.pri_s, pulses, follows, None if follows else zero_m, reports_far
        )
        pulse = settings.get("reference")
        diagnose(recording, runs, pri_samples, radar, pulse, expected, not options.json)
    reporter.attach(top_block, chain)
    recording_flags.tell_assumptions(options, recording, radar, settings)
    with progress_bar(frames, "frames") as show:
        interrupted = run_graph(top_block, lambda: show(reporter.frames))
    reporter.finish(recording.name, radar.waveform)
    if reporter.lost_frames:
        log.warning("%d frames were lost to gaps in the recording", reporter.lost_frames)
    elif rest and not interrupted and not options.json:
        log.info("the last %d samples make no whole frame", rest)
    return INTERRUPTED if interrupted else 0
