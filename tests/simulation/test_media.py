"""Other waves than light, and pulses that are back to back, from the simulator to the commands."""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.analysis import theory
from graphs import output_of, source_of
from oracle import ranges_in
from scipy.io import wavfile

SLOWER = 343 / 299_792_458
SONAR = "--wave-speed 343 --waveform lfm --f-low 12k --bandwidth 8k --duration 10m --pri 25m"
CHIRPS = "--duration 20u --pri 20u"


def sonar(**changes):
    fields = {"f_low_hz": 12e3, "bandwidth_hz": 8e3, "duration_s": 0.01, "pri_s": 0.025, "eta": 3}
    return scefm.Radar("lfm", wave_speed_m_s=343, **fields | changes)


def heard(echoes, pulses=8, start_s=0.0):
    """At 48 kS/s and without the product, from (range_m, speed_m_s, amplitude)."""
    time_s = start_s + np.arange(pulses * 1200) / 48e3
    total = np.random.default_rng(0).normal(0, 0.003, 2 * len(time_s)).view(complex)
    for range_m, speed_m_s, amplitude in echoes:
        late_s = (time_s - 2 * (range_m + speed_m_s * time_s) / 343) % 0.025
        total += amplitude * (late_s < 0.01) * np.exp(2j * np.pi * (12e3 + 4e5 * late_s) * late_s)
    return total


def test_both_simulators_give_the_echo_of_a_mover_in_sound():
    radar, target = sonar(), scefm.Target(1.234, amplitude=1, speed_m_s=-0.8)
    wanted = heard([(1.234, -0.8, 1)])
    sent = scefm.pulse_source(radar, 8), scefm.channel(radar, [target], seed=None)
    for made in (scefm.echoes(radar, [target], 8, None), output_of(*sent)):
        assert np.linalg.norm(made - wanted) < 0.04 * np.linalg.norm(wanted)


def test_the_closed_forms_follow_the_wave():
    spread_hz = 8e3 / np.sqrt(12)
    bound_m = 171.5 / np.sqrt(8 * np.pi**2 * spread_hz**2 * 100)
    assert theory.range_bound_m(sonar(), 20) == pytest.approx(bound_m, rel=0.01)
    levels = abs(theory.leakage(sonar(), [(1, 20)], [1, 1 + 171.5 / 8e3]))
    assert levels == pytest.approx([10, 0], abs=0.3)


@pytest.mark.parametrize("doppler", [False, True])
@pytest.mark.parametrize("antennas", [False, True])
def test_a_scene_gives_the_same_reports_and_tracks_scaled(scefm_command, doppler, antennas):
    def run(scale):
        words = f"--wave-speed {299_792_458 * scale} --bandwidth 16M --duration 50u --pri 250u"
        words += (
            f" --shift=-58M --frequency 2.45G --modulus 0.99 --eta 0.25 --pulses {2 + 14 * doppler}"
        )
        words += (
            f" --antennas 0,{0.06 * scale}" * antennas
            + f" --clutter {900 * scale}:{950 * scale}:0:{0.2 * scale}"
        )
        for range_m, speed_m_s, angle_deg in ((200, 20, 10), (260, -12, -20), (500, 0, 0)):
            words += (
                f" --target {range_m * scale}:20:0:{speed_m_s * scale}" + f":{angle_deg}" * antennas
            )
        assert scefm_command(f"simulate scene --force --frames 8 {words}").status == 0
        more = (
            "--doppler" * doppler
            + f" --pulses {2 + 14 * doppler} --track --json --force --track-csv tracks.csv"
        )
        frames = scefm_command(f"range scene --max-range {700 * scale} {more}").frames
        with Path("tracks.csv").open() as file:
            rows = [{k: float(v) for k, v in row.items()} for row in csv.DictReader(file)]
        rows += [item for frame in frames for item in frame["targets"] + frame["tracks"]]
        assert len(frames[-1]["tracks"]) == 3
        return [
            {k: v / scale if k.endswith(("_m", "_m_s")) else v for k, v in r.items()} for r in rows
        ]

    for in_radio, in_sound in zip(run(1), run(SLOWER), strict=True):
        assert in_sound == pytest.approx(in_radio, rel=2e-3, abs=0.02)


def test_a_hand_is_tracked_apart_from_a_walker_a_metre_behind():
    samples = heard([(0.9, -0.3, 0.05), (1.9, -0.3, 0.05), (1.2, 0, 0.05)], 30)
    tracker = scefm.Tracker(sonar())
    *_, last = map(tracker.update, scefm.detect(samples, sonar(), dynamic_range_db=25))
    tracks = sorted(last.tracks, key=lambda track: track.range_m)
    assert [t.speed_m_s for t in tracks] == pytest.approx([-0.3, 0, -0.3], abs=0.02)
    assert [t.range_m for t in tracks] == pytest.approx([0.681, 1.2, 1.681], abs=0.004)


def test_the_default_scene_and_the_table_suit_a_sonar(scefm_command):
    scefm_command(f"simulate scene {SONAR} --eta 3 --frames 1")
    ranges = [line.split()[2] for line in scefm_command("range scene").out.splitlines()[1:]]
    assert [len(text) for text in ranges] == [6, 6]
    # The paper's are 40 and 42.8 cells away.
    assert list(map(float, ranges)) == pytest.approx([0.858, 0.918], abs=0.002)


@pytest.mark.parametrize("scene", ["--target 1:20:0:40", "--target drone:1", "--clutter 1:2:0:50"])
def test_speeds_near_the_waves_are_refused(scefm_command, scene):
    scefm_command(f"simulate scene {SONAR} --eta 3 {scene}").assert_refused("34.3 m/s")
    assert not list(Path().iterdir())


def test_a_walker_is_not_blamed_on_the_pri_but_a_wrong_pri_is(scefm_command):
    heard([(1.0, 0.5, 1)], 40).astype(np.complex64).tofile("walker.cf32")
    outcome = scefm_command(f"range walker.cf32 --rate 48k {SONAR} --json")
    assert len(outcome.frames) == 40 and "--pri" not in outcome.err
    for pri in ("24m", "24.95m"):
        heard([(0, 0, 1)], 40).astype(np.complex64).tofile("still.cf32")
        scefm_command(f"range still.cf32 --rate 48k {SONAR} --pri {pri}").assert_refused(
            "--pri 25ms"
        )


@pytest.mark.parametrize("dither", [0, 1])
def test_equal_stereo_is_one_real_channel(scefm_command, dither):
    left = np.append(np.zeros(36000), 3000 * heard([(1.0, 0, 1)]).real).astype(np.int16)
    right = left + np.random.default_rng(1).integers(-dither, dither + 1, len(left), np.int16)
    wavfile.write("both.wav", 48000, np.column_stack([left, right]))
    wavfile.write("one.wav", 48000, left)
    words = f"{SONAR} --json --no-diagnosis --dynamic-range 30"
    both, one = (scefm_command(f"range {name}.wav {words}") for name in ("both", "one"))
    assert both.frames == one.frames and ranges_in(both.frames[-1]) == pytest.approx([1], abs=1e-3)
    assert "channels are equal" in both.err
    assert "channels are equal" not in scefm_command(f"range both.wav {words} --format ci16").err
    assert scefm_command(f"range both.wav {words} --channel 1").status == 0


def test_a_radio_uses_the_wave_speed_and_its_calibration_keeps_it(scefm_command):
    radio = "--simulate --fault delay=40"
    assert (
        "200.00 m" in scefm_command(f"calibrate c.json {radio} --wave-speed 2e8 --pulses 4096").out
    )
    (frame,) = scefm_command(f"usrp {radio} --calibration c.json --frames 1 --json").frames
    assert ranges_in(frame) == pytest.approx([100, 267], abs=0.7)


@pytest.mark.parametrize("pri_s", [2e-6, 2.0013e-6])
def test_the_channels_first_pri_has_its_wrapped_echoes(pri_s):
    radar, target = scefm.Radar(pri_s=pri_s, eta=1), scefm.Target(250.1, amplitude=1)
    made = output_of(scefm.pulse_source(radar, 3, 0.5), scefm.channel(radar, [target], seed=None))
    wanted = 0.5 * scefm.echoes(radar, [target], 3, None)
    assert np.linalg.norm((made - wanted)[:900]) < 0.03 * np.linalg.norm(wanted[:900])


def test_no_past_is_made_up_for_another_input():
    air = scefm.channel(scefm.Radar(pri_s=2e-6, eta=1), [(250, 40)], seed=None)
    assert not output_of(source_of(np.ones(3000, complex)), air)[:900].any()


def test_back_to_back_pulses_are_calibrated_sent_recorded_and_replayed(scefm_command):
    radio = f"--simulate {CHIRPS} --fault delay=47.3 --fault ramp=1u"
    assert "47.30 samples" in scefm_command(f"calibrate c.json {radio}").out
    scene = "--target 30:15 --target 1500:20 --target 2950:15 --pulses 2500 --frames 6"
    live = scefm_command(
        f"usrp {radio} --calibration c.json {scene} --dynamic-range 20 --record air --json"
    )
    replayed = scefm_command("range air --json")
    assert replayed.frames == live.frames and live.frames[-1]["lost_frames"] > 0
    wanted = pytest.approx([30, 1500, 2950], abs=0.3)
    assert [ranges_in(frame) for frame in live.frames] == [wanted] * 6


@pytest.mark.parametrize("waveform", ["lfm", "scefm"])
@pytest.mark.parametrize("range_m", [0, 3, 1700, 2990])
def test_a_wrapped_echo_is_not_blamed_on_the_recording(scefm_command, waveform, range_m):
    pulse = f"--waveform {waveform} --bandwidth 16M --f-low=-8M {CHIRPS}"
    pulse += " --modulus 0.99" * (waveform == "scefm")
    radar = scefm.Radar(waveform, 0.99, -8e6, 16e6, 20e-6, 20e-6, 0.625)
    scefm.echoes(radar, [(range_m, 45)], 20).tofile("air.cf32")
    outcome = scefm_command(f"range air.cf32 --rate 20M {pulse} --json")
    assert (outcome.err, ranges_in(outcome.frames[0])) == ("", pytest.approx([range_m], abs=0.1))


def test_a_wrong_pri_of_back_to_back_pulses_is_named(scefm_command):
    radar = scefm.Radar("lfm", 0.99, -8e6, 16e6, 20e-6, 20e-6, 0.625)
    scefm.echoes(radar, [(100, 45)], 20).tofile("air.cf32")
    words = "range air.cf32 --rate 20M --waveform lfm --bandwidth 16M --f-low=-8M --duration 20u"
    for pri in ("23u", "40u", "100u"):
        scefm_command(f"{words} --pri {pri}").assert_refused("--pri 20us")
