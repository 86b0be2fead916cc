"""scefm range"""

from dataclasses import replace
from typing import Any

from gnuradio import gr

from ..blocks.receiver import receiver
from ..blocks.sigmf_source import RecordingSource
from ..detection.cpi import checked_pulses
from ..diagnosis.misreading import check_reading
from ..diagnosis.timing import Expectation
from ..errors import ScefmError, log, positive, whole
from ..recording.recording import Recording
from ..recording.timeline import TAGGED_FIELDS, plan_runs
from ..scripting.settings import calibrated_settings
from ..units import format_quantity
from ..waveform.down_chirp import DownChirp
from ..waveform.own_pulse import with_own_pulse
from ..waveform.periods import next_pulse, start_of
from ..waveform.radar import Radar
from . import INTERRUPTED, flags, receiver_setup, recording_flags, reporting
from .running import progress_bar, run_graph


def add_arguments(parser: flags.Parser) -> None:
    recording_flags.add_arguments(parser)
    flags.add_radar(parser, "shift", defaults="the recording's, or else the paper's")
    summary = "the radio frequency of the samples' 0 Hz; 0 for no carrier (the recording's)"
    flags.quantity(parser, "--frequency", "frequency_hz", "Hz", summary)
    flags.add_antennas(parser)
    flags.add_detector(parser)
    reporting.add_arguments(parser)


def _adc_rate_hz(options: flags.Options, rate_hz: float, bandwidth_hz: float) -> float:
    decimation = whole("--decimate", 1 if options.decimate is None else options.decimate, 1)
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


def _radar(options: flags.Options, recording: Recording, reference: Any) -> Radar:
    rate_hz = recording.required_rate_hz()
    stored = recording.radar_fields | {"real_adc": not recording.sample_type.is_complex}
    fields = flags.over_stored(options, stored)
    if fields.get("modulus") == "auto":  # A recording has the number that was chosen.
        fields["modulus"] = recording.radar_fields.get("modulus", "auto")
    radio_hz = recording.radio_fields.get("rate_hz", rate_hz)
    fields = with_own_pulse(fields, recording_flags.pulse_rate_hz(options, radio_hz))
    pri_s = positive("the PRI", fields.get("pri_s", recording.default_pri_s))
    if reference is not None:
        if fields.get("bandwidth_hz", 0) > reference.rate_hz * (1 + 1e-9):
            raise ScefmError(
                "the reference is sampled under the pulse's bandwidth, so it cannot be moved "
                "between samples; record it faster, or leave it out to use the formula"
            )
        # A real pulse's mirror image would put its band round 0 Hz, which has no wavelength.
        is_mirrored = options.antennas_m and not recording.sample_type.is_complex
        fields = (reference.analytic() if is_mirrored else reference).nominal_fields(pri_s) | fields
    bandwidth_hz = fields.get("bandwidth_hz", Radar.bandwidth_hz)
    adc_rate_hz = _adc_rate_hz(options, rate_hz, bandwidth_hz)
    radar = flags.tell_pulse(
        options, replace(recording, radar_fields={}).radar(adc_rate_hz, fields)
    )
    if fields.get("modulus") == "auto":
        log.info("the automatic modulus is %s", radar.modulus)
    return radar


def _down_chirp(radar: Radar, settings: dict[str, Any]) -> Any:
    if settings.get("reference") is not None:
        raise ScefmError(
            "a reference or calibration gives the pulse itself; leave out --down-chirp"
        )
    return DownChirp(radar)


def run(options: flags.Options) -> int:
    reporting.check_outputs(options, [], [options.file])  # Listing a file's arrays can be slow.
    recording = recording_flags.open_named(options)
    options.antennas_m = options.antennas_m or recording.receiver_fields.get("antennas_m")
    rate_hz = recording.required_rate_hz()
    sides = receiver_setup.side_files(options)
    reporting.check_outputs(options, [], [recording.data_path, recording.meta_path, *sides])
    reference = receiver_setup.load_reference(options, rate_hz, recording.sample_type)
    radar = _radar(options, recording, reference)
    period = radar.period_at(rate_hz, "recording's rate")
    calibration = receiver_setup.load_calibration(options)
    if calibration is not None:
        calibration.check(radar, recording.radio_facts(calibration.key.get("rate_hz")))

    settings = dict(recording.receiver_fields)
    if settings.get("background") is not None:
        step = max(1, int(period // radar.period))
        settings["background"] = settings["background"][..., ::step]
    if options.method not in (None, "ghost-aware"):
        settings.pop("list_ghosts", None)
    settings |= receiver_setup.detector_options(options, calibration, reference)
    if options.background is not None:
        settings["background"] = receiver_setup.load_background(
            options, radar, rate_hz, recording.sample_type
        )
    if options.frequency_hz is None and recording.captures[0].frequency_hz is not None:
        settings.setdefault("frequency_hz", recording.captures[0].frequency_hz)
    is_placed = reference is None or "shift_hz" in recording.radar_fields
    scaled = "speeds" if settings.get("doppler") else "angles" if options.antennas_m else None
    if scaled and settings.get("frequency_hz") is None and not is_placed:
        raise ScefmError(
            f"a reference does not say where its band is on the air, so {scaled} have no scale; "
            "give the radio frequency of the samples' 0 Hz (--frequency), or 0 for no carrier"
        )
    if options.down_chirp:
        settings["reference"] = _down_chirp(radar, settings)
    stored_pulses = settings.pop("pulses", 1)
    pulses = checked_pulses(stored_pulses if options.pulses is None else options.pulses)

    overridden = {name for name in TAGGED_FIELDS if getattr(options, name) not in (None, "auto")}
    if "waveform" in overridden and radar.own_pulse is not None:
        overridden = {*TAGGED_FIELDS, "pulse_digest"}
    zero_is_stated = settings.get("zero_range_m") is not None
    expected = Expectation.of(radar, pulses, calibrated_settings(None, **settings), zero_is_stated)
    follows = expected.follows
    runs = plan_runs(recording, period, overridden, follows)
    count = sum(run.count for run in runs)
    frames = next_pulse(count - int(period) + 1, period) // pulses
    if frames == 0:
        raise ScefmError(
            f"{recording.name} has {count} samples, and a frame needs {start_of(pulses, period)}; "
            "check --pri, --pulses and --format"
        )
    rest = count - start_of(frames * pulses, period)

    top_block = gr.top_block()
    reporter = reporting.Reporter(
        options, radar, settings.get("frequency_hz"), settings.get("reference")
    )
    real = not recording.sample_type.is_complex
    chain = receiver(
        radar, pulses, input_rate_hz=rate_hz, real_input=real, on_frames=reporter, **settings
    )
    source = RecordingSource(recording, runs, period)
    for port in range(len(recording.chosen)):
        top_block.connect((source, port), (chain, port))
    if not options.no_diagnosis:
        pulse = settings.get("reference")
        check_reading(recording, runs, float(period), radar, pulse, expected, not options.json)
    reporter.attach(top_block, chain)
    if speeds := receiver_setup.tell_speeds(radar, pulses, settings):
        log.info("%s", speeds)
    if radar.window_s and not options.json:
        window = format_quantity(radar.window_s, "s", 6)
        log.info("each row is taken for the first %s of a PRI", window)
    recording_flags.tell_assumptions(options, recording, radar, settings)
    with progress_bar(frames, "frames") as show:
        interrupted = run_graph(top_block, lambda: show(reporter.frames))
    reporter.finish(recording.name, radar.waveform)
    if reporter.lost_frames:
        cause = "or could not be placed" if follows else "in the recording"
        log.warning("%d frames were lost to gaps %s", reporter.lost_frames, cause)
    elif rest > 0 and not follows and not interrupted and not options.json:
        log.info("the last %d samples make no whole frame", rest)
    return INTERRUPTED if interrupted else 0
