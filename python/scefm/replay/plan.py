"""Everything that is decided before a recording is played."""

from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from typing import Any

from ..detection.cpi import checked_pulses
from ..detection.search.detector import Ability, abilities_of
from ..diagnosis.misreading import check_reading
from ..diagnosis.timing import Expectation
from ..errors import ScefmError, log
from ..options import named
from ..pipeline.settings import calibrated_settings
from ..recording.calibration import Calibration
from ..recording.opening import open_recording
from ..recording.parts import NO_END, Selection, Stretch, unbroken_stretches, whole_frames
from ..recording.recording import Recording
from ..recording.sample_types import SampleType
from ..recording.timeline import TAGGED_FIELDS, Run, plan_runs
from ..units import format_quantity
from ..waveform.antennas import checked_antennas
from ..waveform.down_chirp import DownChirp
from ..waveform.own_pulse import OwnPulse
from ..waveform.periods import next_pulse, start_of
from ..waveform.radar import Radar
from . import side_files
from .options import ReplayOptions
from .radar_choice import over_stored, pulse_rate_hz, radar_of
from .speeds import band_guess, tell_speeds


def _opened(path: str | PathLike, options: ReplayOptions) -> Recording:
    asked, by_eta_hz = options.radar, None
    if "eta" in asked and not options.decimate:
        bandwidth_hz = over_stored(asked, {}).get("bandwidth_hz", Radar.bandwidth_hz)
        by_eta_hz = 2 * asked["eta"] * bandwidth_hz
    is_sampled = options.reference is not None or isinstance(asked.get("waveform"), OwnPulse)
    is_measured = is_sampled and not asked.get("duration_s")
    antennas_m = checked_antennas(options.antennas_m)
    return open_recording(
        path,
        options.rate_hz,
        options.format,
        options.channel,
        antennas=antennas_m and len(antennas_m),
        variable=options.variable,
        layout=options.layout,
        swap_iq=options.swap_iq,
        pri_s=asked.get("pri_s", Radar.pri_s),
        pri_is_assumed="pri_s" not in asked,
        duration_s=asked.get("duration_s") or Radar.duration_s,
        measure_pulse_s=partial(_pulse_s, options) if is_measured else None,
        may_be_one_window=True,
        fallback_rate_hz=by_eta_hz,
        header_bytes=options.header_bytes,
    )


def _pulse_s(options: ReplayOptions, rate_hz: float, sample_type: SampleType) -> float:
    if options.reference is None:
        pulse = options.radar["waveform"]
        return len(pulse.samples) / (pulse.rate_hz or pulse_rate_hz(options, rate_hz))
    reference = side_files.load_reference(options, rate_hz, sample_type, tell=False)
    assert reference is not None
    return reference.edges_s[1] - reference.edges_s[0]


class Replay:
    """An opened recording, with its radar and the receiver's settings.

    Attributes:
        settings: The detector's keywords.
        has_own_frequency: If not, the settings have the first capture's, which a retune replaces.
        runs: All the recording's samples, in runs that each start on a known pulse.
        numbers: The numbers of the frames that are asked for.
        frames: How many of those the recording holds.
        rest: How many samples follow the last frame; 0 for a part, or if pulses are followed.
    """

    def __init__(self, path: str | PathLike, options: ReplayOptions) -> None:
        self.recording = recording = _opened(path, options)
        antennas_m = checked_antennas(options.antennas_m) or recording.receiver_fields.get(
            "antennas_m"
        )
        if antennas_m:
            options = replace(options, detector=options.detector | {"antennas_m": antennas_m})
        self.options, self.rate_hz = options, recording.required_rate_hz()
        reference = side_files.load_reference(options, self.rate_hz, recording.sample_type)
        self.radar = radar = radar_of(options, recording, reference)
        self.period = radar.period_at(self.rate_hz, "recording's rate")
        self.settings = self._settings(reference, self._calibration())
        stored_pulses = self.settings.pop("pulses", 1)
        self.pulses = checked_pulses(stored_pulses if options.pulses is None else options.pulses)
        self.detector_settings = calibrated_settings(None, **self.settings)
        is_stated = self.settings.get("zero_range_m") is not None
        self.expected = Expectation.of(radar, self.pulses, self.detector_settings, is_stated)
        self.runs = plan_runs(recording, self.period, self._overridden(), self.expected.follows)
        self._count_frames()

    def _calibration(self) -> Calibration | None:
        options, recording = self.options, self.recording
        if (calibration := side_files.load_calibration(options)) is None:
            return None
        calibration.check(self.radar, recording.radio_facts(calibration.key.get("rate_hz")))
        if options.antennas_m and "direct_angle_deg" not in options.detector:
            gains_db = {each.sync.rx_gain_db for each in recording.captures if each.sync}
            for gain_db in sorted(each for each in gains_db if each is not None):
                calibration.warn_of_gain(gain_db)
        return calibration

    def _settings(self, reference: Any, calibration: Calibration | None) -> dict[str, Any]:
        options, recording, radar = self.options, self.recording, self.radar
        settings = dict(recording.receiver_fields)
        if settings.get("background") is not None:
            step = max(1, int(self.period // radar.period))
            settings["background"] = settings["background"][..., ::step]
        if Ability.GHOSTS not in abilities_of(options.detector.get("method")):
            settings.pop("list_ghosts", None)
        settings |= side_files.detector_options(options, calibration, reference)
        if options.background is not None:
            kind = recording.sample_type
            settings["background"] = side_files.load_background(options, radar, self.rate_hz, kind)
        self.has_own_frequency = settings.get("frequency_hz") is not None
        if recording.captures[0].frequency_hz is not None:
            settings.setdefault("frequency_hz", recording.captures[0].frequency_hz)
        is_placed = reference is None or "shift_hz" in recording.radar_fields
        scaled = "speeds" if settings.get("doppler") else "angles" if options.antennas_m else None
        if scaled and settings.get("frequency_hz") is None and not is_placed:
            raise ScefmError(
                f"a reference does not say where its band is on the air, so {scaled} have no "
                f"scale; give the radio frequency of the samples' 0 Hz ({named('frequency_hz')}), "
                "or 0 for no carrier"
            )
        if options.down_chirp:
            if settings.get("reference") is not None:
                raise ScefmError(
                    "a reference or calibration gives the pulse itself; leave out "
                    + named("down_chirp")
                )
            settings["reference"] = DownChirp(radar)
        return settings

    def _overridden(self) -> set[str]:
        """The radar's fields that the user has set, so that the recording's syncs leave them."""
        asked = self.options.radar
        if "waveform" in asked and self.radar.pulse_digest is not None:
            return {*TAGGED_FIELDS, "pulse_digest"}
        return {name for name in TAGGED_FIELDS if asked.get(name, "auto") != "auto"}

    def _count_frames(self) -> None:
        pulses, period, name = self.pulses, self.period, self.recording.name
        count = sum(run.count for run in self.runs)
        self.frames = next_pulse(count - int(period) + 1, period) // pulses
        if self.frames <= 0:
            raise ScefmError(
                f"{name} has {count} samples, and a frame needs {start_of(pulses, period)}; "
                f"check {named('pri_s')}, {named('pulses')} and {named('format')}"
            )
        self.numbers, self.rest = range(NO_END), count - start_of(self.frames * pulses, period)
        if self.expected.follows or self.options.part:
            self.rest = 0
        if part := self.options.part:
            first, pri_s = self.stretches[0].pulse, self.radar.pri_s
            self.numbers = part.numbers(first, pulses, pri_s)
            self.frames = whole_frames(self.stretches, pulses, self.numbers)
            if (part.start_s or 0) >= self.duration_s * (1 - 1e-12):
                lasts = format_quantity(self.duration_s, "s", 6)
                raise ScefmError(f"{name} lasts only {lasts}; give an earlier {named('start_s')}")

    @property
    def duration_s(self) -> float:
        end = max(each.pulse + each.count / float(self.period) for each in self.stretches)
        return (end - self.stretches[0].pulse) * self.radar.pri_s

    @cached_property
    def stretches(self) -> list[Stretch]:
        return list(unbroken_stretches(self.recording, self.runs, self.period))

    def part_to_play(self) -> tuple[list[Run], Selection | None]:
        if not self.options.part:
            return self.runs, None
        from .seeking import Seeker  # Most runs need not load it.

        stretches, pulses, settings = self.stretches, self.pulses, self.detector_settings
        seeker = Seeker(
            self.recording, stretches, self.radar, pulses, settings, self.expected.follows
        )
        before = whole_frames(stretches, pulses, range(self.numbers.start))
        return seeker.runs_for(self.numbers), Selection(self.numbers, before)

    def diagnose(self, tell_notes: bool) -> None:
        """Refuses a recording that is misread, and warns if it may be."""
        pulse = self.radar, self.settings.get("reference")
        check_reading(
            self.recording, self.runs, float(self.period), *pulse, self.expected, tell_notes
        )

    def tell_assumptions(self, tracks: bool, tell_notes: bool) -> None:
        """Logs what was assumed of the recording, and which options cannot take effect."""
        options, recording, radar, settings = (
            self.options,
            self.recording,
            self.radar,
            self.settings,
        )
        if speeds := tell_speeds(radar, self.pulses, settings):
            log.info("%s", speeds)
        if radar.window_s and tell_notes:
            window = format_quantity(radar.window_s, "s", 6)
            log.info("each row is taken for the first %s of a PRI", window)
        needs_frequency = bool(settings.get("doppler") or tracks or options.antennas_m)
        recording.tell(with_frequency=needs_frequency and "frequency_hz" not in options.detector)
        if (
            options.antennas_m
            and settings.get("frequency_hz") is None
            and not settings.get("doppler")
        ):
            log.info("%s, and the angles rest on that", band_guess(radar))
        if contradiction := recording.contradiction(radar):
            log.warning("the flags win, but %s", contradiction)
        stored_m = recording.receiver_fields.get("antennas_m")
        if stored_m not in (None, options.antennas_m):
            positions = ",".join(f"{each:.6g}" for each in stored_m or ())
            log.warning("%s wins, but %s states %s", named("antennas_m"), recording.name, positions)
        if tell_notes and not (recording.radar_fields or options.radar or options.reference):
            log.info(
                "%s does not describe its radar, so the paper's is assumed; for another, give its "
                "%s, %s and so on",
                recording.name,
                named("bandwidth_hz"),
                named("pri_s"),
            )
        measured = settings.get("reference") is not None and not options.down_chirp
        if (
            measured
            and options.calibration is None
            and {"waveform", "modulus"} & set(options.radar)
        ):
            log.warning(
                "the reference gives the pulse's shape, not %s or %s",
                named("waveform"),
                named("modulus"),
            )
        elif radar.waveform != "scefm" and options.radar.get("modulus") not in (
            None,
            Radar.modulus,
        ):
            log.warning("%s has no effect on %s", named("modulus"), radar.label)
        method = settings.get("method")
        if "dynamic_range_db" in options.detector and Ability.PULSE_FIT not in abilities_of(method):
            name = getattr(method, "__name__", method)
            log.warning(
                "%s holds back no report of the %s detector", named("dynamic_range_db"), name
            )
