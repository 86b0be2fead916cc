"""The user's own detector and stages."""

import logging

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.receiver import Receiver
from gnuradio.scefm.detection.reports import Stamp
from gnuradio.scefm.detection.settings import DetectorSettings

RADAR, PULSES, FRAMES = scefm.Radar(), 4, 6
DOPPLER = {"doppler": True, "frequency_hz": 10e9}
ANTENNAS = {"antennas_m": (0, 0.012), "frequency_hz": 10e9}


def recording(radar=RADAR, scene=((100.0, 30.0),), seed=0):
    return scefm.echoes(radar, scene, PULSES * FRAMES, np.random.default_rng(seed))


def detect(samples=None, radar=RADAR, **options):
    if samples is None:
        channels = len(options.get("antennas_m", [0]))
        samples = np.squeeze([recording(radar, seed=seed) for seed in range(channels)])
    return scefm.detect(samples, radar, PULSES, diagnosis=False, **options)


def highest_peak(cpi, radar):
    profile = np.abs(scefm.compress(cpi.samples[0], radar, cpi.samples.shape[1], 8)[0])
    return [{"range_m": np.argmax(profile) * radar.bin_m / 8, "snr_db": 30}]


def returning(result):
    def mine(cpi, radar):
        return result

    return mine


@pytest.mark.parametrize("real", [False, True])
def test_a_detector_gets_each_frame_in_order(real):
    radar, seen = scefm.Radar(real_adc=real), []
    samples = recording(radar)
    frames = detect(samples, radar, method=lambda cpi, radar: seen.append(cpi) or [])
    assert all(isinstance(cpi, scefm.Cpi) for cpi in seen)
    assert [(cpi.frame, cpi.time_s) for cpi in seen] == [(f.frame, f.time_s) for f in frames]
    np.testing.assert_array_equal(
        [cpi.samples for cpi in seen], samples.reshape(FRAMES, 1, PULSES, -1)
    )
    assert np.iscomplexobj(seen[0].samples) != real
    assert (seen[0].sample_rate_hz, seen[0].summed_pulses) == (radar.sample_rate_hz, 1)
    assert frames[0].noise_db == pytest.approx(detect(samples, radar)[0].noise_db, abs=1)


@pytest.mark.parametrize("more", [{}, DOPPLER, ANTENNAS, DOPPLER | ANTENNAS])
def test_a_detectors_targets_are_tracked(more):
    frames = detect(method=highest_peak, track=True, **more)
    assert [f.targets[0].range_m for f in frames] == pytest.approx([100] * FRAMES, abs=0.1)
    assert type(frames[0].targets[0]) is type(detect(**more)[0].targets[0])
    assert [track.range_m for track in frames[-1].tracks] == pytest.approx([100], abs=0.1)


def test_every_key_is_reported_as_it_was_given():
    keys = "range_m range_std_m snr_db phase_rad speed_m_s speed_std_m_s angle_deg angle_std_deg"
    target = {key: (place + 1) / 3 for place, key in enumerate(keys.split())}
    frames = detect(method=returning([target]), **DOPPLER | ANTENNAS)
    assert vars(frames[-1].targets[0]) == target


def test_the_span_the_zero_range_and_the_limits_hold_for_a_detector():
    found = [(700, 9, 5), (300, 20, 5), (15, 20, 5), (200, 20, 900), (100, 30, 5), (400, 10, 5)]
    mine = returning([{"range_m": r, "snr_db": db, "speed_m_s": v} for r, db, v in found])
    options = {"zero_range_m": 10, "min_range_m": 50, "max_speed_m_s": 100, **DOPPLER}
    frame = detect(method=mine, max_range_m=500, **options)[0]
    assert ([t.range_m for t in frame.targets], frame.status) == ([90, 290, 390], "ok")
    frame = detect(method=mine, max_targets=3, **options)[0]
    assert ([t.range_m for t in frame.targets], frame.status) == ([90, 290], "limited")


def test_a_detectors_ranges_count_from_the_direct_path():
    samples = np.roll(recording(scene=[(30.0, 50.0)]), 777)
    frames = detect(samples, method=highest_peak, zero_range_m="direct")
    assert [f.targets[0].range_m for f in frames] == pytest.approx([0] * len(frames), abs=0.1)


@pytest.mark.parametrize("more", [{}, DOPPLER, ANTENNAS])
def test_a_snapshot_shows_a_detectors_targets_on_the_profile(more):
    settings = DetectorSettings(method=returning([{"range_m": 50, "snr_db": 9}]), **more)
    pulses = recording().reshape(FRAMES, 1, PULSES, -1).repeat(settings.channels, axis=1)
    snapshot = Receiver(RADAR, settings).snapshot(Cpi(pulses, np.zeros((FRAMES, PULSES))), Stamp())
    assert [target.range_m for target in snapshot.frame.targets] == [50]
    assert snapshot.range_m[np.argmax(snapshot.profile_db)] == pytest.approx(100, abs=0.3)


def test_a_frame_that_is_not_finite_is_invalid_and_reaches_no_function():
    samples, seen = recording(), []
    samples[PULSES * RADAR.pri_samples + 5] = np.nan
    stage = lambda cpi, radar: seen.append(cpi.frame) or cpi.samples  # noqa: E731
    frames = detect(samples, method=highest_peak, stages=[stage])
    assert [frame.status for frame in frames[:3]] == ["ok", "invalid", "ok"]
    assert seen == [0, 2, 3, 4, 5]


def test_an_option_that_a_detector_cannot_use_is_named(caplog):
    with caplog.at_level(logging.WARNING):
        detect(method=highest_peak, pfa=1e-3)
    assert "pfa has no effect on the detector highest_peak" in caplog.text
    with pytest.raises(scefm.ScefmError, match="rejects no ghosts"):
        detect(method=highest_peak, list_ghosts=True)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (None, "return a list"),
        ({"range_m": 1, "snr_db": 1}, "return a list"),
        ([(1, 2)], "must be a dict"),
        ([{"range_m": 1}], "range_m and snr_db"),
        ([{"range_m": np.nan, "snr_db": 1}], "range_m must be a finite number"),
        ([{"range_m": 1, "snr_db": 1, "range_std_m": 0}], "range_std_m must be above 0"),
        ([{"range_m": 1, "snr_db": 1, "phase": 0}], "did you mean phase_rad"),
        ([{"range_m": 1, "snr_db": 1, "speed_m_s": 0}], "only with doppler"),
        ([{"range_m": 1, "snr_db": 1, "angle_deg": 0}], "only with antennas_m"),
    ],
)
def test_a_detectors_bad_return_is_refused_by_its_name(result, words):
    with pytest.raises(scefm.ScefmError, match=f"in frame 0, the detector mine .*{words}"):
        detect(method=returning(result))


def test_an_exception_names_the_function_and_keeps_its_cause():
    def broken(cpi, radar):
        yield 1 / cpi.frame

    with pytest.raises(scefm.ScefmError, match="detector broken raised ZeroDivision") as caught:
        detect(method=broken)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    with pytest.raises(scefm.ScefmError, match="stage <lambda> raised KeyError"):
        detect(stages=[lambda cpi, radar: {}[0]])


@pytest.mark.parametrize("pri_s", [10e-6, 10.001e-6])
@pytest.mark.parametrize("more", [{}, DOPPLER, ANTENNAS, {"zero_range_m": "direct"}])
def test_a_stage_that_changes_nothing_changes_no_report(pri_s, more):
    radar = scefm.Radar(pri_s=pri_s)
    frames = detect(radar=radar, stages=[lambda cpi, radar: cpi.samples], **more)
    assert frames == detect(radar=radar, **more)


def test_stages_run_in_turn_on_a_copy_before_the_fit():
    def delayed(cpi, radar):
        cpi.samples[:] = np.roll(cpi.samples, 40, axis=2)
        return cpi.samples

    samples = recording()
    frames = detect(samples, stages=[delayed, delayed, lambda cpi, radar: 10 * cpi.samples])
    assert frames[-1].targets[0].range_m == pytest.approx(100 + 80 * RADAR.bin_m, abs=0.05)
    assert frames[-1].noise_db == pytest.approx(detect(samples)[-1].noise_db + 20, abs=0.2)
    np.testing.assert_array_equal(samples, recording())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: None, "as an array"),
        (lambda x: x[0], r"shape \(4, 2400\)"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: x * 1j, "ADC is real"),
    ],
)
def test_a_stages_bad_return_is_refused_by_its_name(change, words):
    def mine(cpi, radar):
        return change(cpi.samples)

    with pytest.raises(scefm.ScefmError, match=f"the stage mine .*{words}"):
        detect(radar=scefm.Radar(real_adc=True), stages=[mine])


@pytest.mark.parametrize("limit", ["min_speed_m_s", "max_speed_m_s"])
def test_a_limit_on_speed_needs_a_speed(limit):
    with pytest.raises(scefm.ScefmError, match=f"no speed_m_s, which {limit} needs"):
        detect(method=returning([{"range_m": 5, "snr_db": 20}]), **DOPPLER, **{limit: 10})


def test_an_exit_names_the_function_too():
    def quits(cpi, radar):
        raise SystemExit(0)

    with pytest.raises(scefm.ScefmError, match="the stage quits raised SystemExit"):
        detect(stages=[quits])


def test_no_frame_after_a_part_reaches_a_function():
    seen = []
    scefm.echoes(RADAR, [(100, 30)], 12).tofile("r.cf32")
    part = {"rate_hz": RADAR.sample_rate_hz, "frames": 2}
    scefm.detect("r.cf32", RADAR, method=lambda cpi, radar: seen.append(cpi.frame) or [], **part)
    assert seen == [0, 1]
