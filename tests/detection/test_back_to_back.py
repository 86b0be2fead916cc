"""Pulses that fill their PRI, and other waves than light, on echoes made without the product."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest
from array_oracle import UNEVEN, Line, Placed
from back_to_back import CHIRPS, crowd, stream_of
from gnuradio import scefm
from hypothesis import given, settings
from hypothesis import strategies as st
from mover_oracle import NO_CARRIER, RADAR_B, Mover
from oracle import HALF_C

SPAN_M = HALF_C * CHIRPS.truth.pri_s


def ranged(air, scenes, rng, doppler=False, zero_m=0.0, **options):
    """Beside 60 dB of leakage, in a stream that starts `zero_m` before a pulse."""
    samples = stream_of(air, [[Mover(0, 0, 60, 1), *s] for s in scenes], rng, -zero_m / HALF_C)
    options |= {"doppler": doppler, "frequency_hz": air.frequency_hz}
    frames = scefm.detect(samples, air.radar, air.pulses, **options)
    return frames, air.score(frames, [scenes[f.frame] for f in frames], air.truth.cell_m / 2)


@pytest.mark.parametrize("waveform", ["scefm", "lfm"])
@pytest.mark.parametrize(
    ("air", "doppler", "zero_m"),
    [
        (CHIRPS, False, 0),
        (CHIRPS, True, 0),
        (CHIRPS, False, 31.3),
        (CHIRPS, True, 2711.0),
        (CHIRPS.but(duration_s=19e-6), True, 0),
        (CHIRPS.but(pri_s=20.02e-6, duration_s=20.02e-6), False, 0),
        (NO_CARRIER.but(pri_s=2e-6, pulses=16, real=True), False, 0),
    ],
    ids=["summed", "doppler", "direct", "direct-doppler", "95%", "fractional", "real-adc"],
)
def test_crowds_are_found_over_the_whole_pri(waveform, air, doppler, zero_m):
    air, rng = air.but(waveform=waveform), np.random.default_rng(1)
    scenes = [crowd(air, rng, doppler) for _ in range(25)]
    zero = {"zero_range_m": "direct"} if zero_m else {}
    frames, score = ranged(air, scenes, rng, doppler, zero_m, **zero)
    assert len(frames) >= 24
    assert {frame.status for frame in frames} == {"ok"}
    assert score.found >= 0.98
    assert score.false <= 0.05
    assert max(score.range_error, score.speed_error) < 1.3


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0, SPAN_M - 2), st.booleans())
def test_an_echo_is_whole_and_reported_once_wherever_it_wraps(range_m, doppler):
    target = Mover(range_m, 900.0 * doppler, 50)
    samples = stream_of(CHIRPS, [[target]], np.random.default_rng(2))
    (seen,) = scefm.detect(samples, CHIRPS.radar, CHIRPS.pulses, doppler=doppler)[0].targets
    assert seen.range_m == pytest.approx(range_m, abs=0.03)
    assert seen.snr_db == pytest.approx(50, abs=1)


def test_false_reports_follow_pfa_when_echoes_wrap():
    samples = stream_of(CHIRPS.but(pulses=1), [[]] * 600, np.random.default_rng(3))
    false = sum(len(frame.targets) for frame in scefm.detect(samples, CHIRPS.radar, pfa=1e-4))
    assert 0.5 < false / (600 * 1e-4 * SPAN_M / CHIRPS.truth.cell_m) < 2


def test_a_wrapped_echo_peaks_at_its_whole_amplitude_in_a_profile():
    bins, amplitude = 180, np.sqrt(1e8 / 250)
    target = Mover(bins * CHIRPS.radar.bin_m, 0, 80)
    samples = stream_of(CHIRPS.but(pulses=1), [[target]], np.random.default_rng(4))
    profile = np.abs(scefm.compress(samples, CHIRPS.radar)[0])
    assert (np.argmax(profile), profile.max()) == (bins, pytest.approx(amplitude, rel=0.01))


def test_a_bent_radio_is_calibrated_on_its_wrapped_direct_path():
    def bent(time_s):
        taps = (0, 1), (-0.6, 0.12j), (0.9, -0.1), (2.1, 0.04)
        cell_s, pri_s = 1 / CHIRPS.truth.bandwidth_hz, CHIRPS.truth.pri_s
        return sum(gain * CHIRPS.pulse((time_s - cells * cell_s) % pri_s) for cells, gain in taps)

    rng = np.random.default_rng(5)
    scenes = [crowd(CHIRPS, rng, False, (20, 40), clear_cells=12) for _ in range(20)]
    moved = [[m._replace(range_m=m.range_m + 31) for m in (Mover(0, 0, 65), *s)] for s in scenes]
    samples = stream_of(CHIRPS, moved, rng, pulse=bent)
    frames = scefm.detect(samples, CHIRPS.radar, CHIRPS.pulses, zero_range_m="direct")
    score = CHIRPS.score(frames, [scenes[frame.frame] for frame in frames], 2)
    assert score.found >= 0.98
    assert score.false <= 0.1


def test_antennas_place_wrapped_echoes():
    rng, sine = np.random.default_rng(6), np.sin(np.radians(25))
    ahead_m = (UNEVEN - np.mean(UNEVEN)) * CHIRPS.wavelength_m * sine / 2
    channels = [
        stream_of(CHIRPS, [[Mover(2000 - m, 500, 35, 4 * np.pi * m / CHIRPS.wavelength_m)]], rng)
        for m in ahead_m
    ]
    options = {"doppler": True, "antennas_m": np.multiply(UNEVEN, CHIRPS.wavelength_m)}
    (seen,) = scefm.detect(channels, CHIRPS.radar, CHIRPS.pulses, **options)[0].targets
    assert (seen.range_m, seen.angle_deg) == pytest.approx((2000, 25), abs=0.3)


@pytest.mark.parametrize(
    ("air", "told"),
    [
        (CHIRPS, None),
        (CHIRPS.but(duration_s=19.99e-6), "nearly back to back.* all of its 2997.92 m"),
        (CHIRPS.but(waveform="lfm", eta=0.125), "ghosts that are as strong"),
        (CHIRPS.but(duration_s=1.04e-6, pri_s=1.2e-6), "span is only 24 m"),
    ],
)
def test_a_span_that_means_less_than_it_seems_is_warned_of(caplog, air, told):
    air.detector(doppler=False)
    warnings = [each.message for each in caplog.records if each.levelno == logging.WARNING]
    assert len(warnings) == (told is not None)
    assert told is None or re.search(told, warnings[0])


@pytest.mark.parametrize("doppler", [False, True])
@pytest.mark.parametrize("slower", [1, 5000])
def test_a_scene_gives_the_same_reports_in_sound_as_in_radio(doppler, slower):
    """Times are `slower`, and lengths shrink by the waves' speeds too."""
    rng, line = np.random.default_rng(7), Line(RADAR_B.but(pulses=16), UNEVEN, doppler)
    scenes = [[Placed(40, 0, 60), *line.crowd(rng, slowest_m_s=0)] for _ in range(4)]
    samples, radio, by_speed = line.stream(scenes, rng), line.air.radar, 343 / (2 * HALF_C)
    by_range = by_speed * slower
    hertz = {n: getattr(radio, n) / slower for n in ("f_low_hz", "bandwidth_hz", "shift_hz")}
    seconds = {n: getattr(radio, n) * slower for n in ("duration_s", "pri_s")}
    sonar = replace(radio, wave_speed_m_s=343, **hertz, **seconds)

    def reports(radar, scale):
        options = {"antennas_m": np.multiply(line.positions_m, scale), "zero_range_m": "direct"}
        frames = scefm.detect(samples, radar, 16, doppler=doppler, **options)
        return [target for frame in frames for target in frame.targets]

    in_radio, in_sound = reports(radio, 1), reports(sonar, by_range)
    assert len(in_radio) == len(in_sound) >= 8
    for one, other in zip(in_radio, in_sound, strict=True):
        assert other.range_m / by_range == pytest.approx(one.range_m, abs=0.1 * one.range_std_m)
        assert other.angle_deg == pytest.approx(one.angle_deg, abs=0.1 * one.angle_std_deg)
        if doppler:
            doubt_m_s = 0.1 * one.speed_std_m_s
            assert other.speed_m_s / by_speed == pytest.approx(one.speed_m_s, abs=doubt_m_s)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("still_db", "is_told"), [(-3, False), (12, True)])
def test_echoes_that_pass_for_noise_are_warned_of(caplog, real, still_db, is_told):
    air, rng = NO_CARRIER.but(pulses=1, real=real), np.random.default_rng(8)
    room = stream_of(air, [[]], rng) * 10 ** (still_db / 20)
    scefm.detect(stream_of(air, [[]] * 6, rng) + np.tile(room, 6), air.radar)
    assert ("they cost 12 dB" in caplog.text, "too dense" in caplog.text) == (is_told, is_told)


@pytest.mark.parametrize("speed_m_s", [0, -343, np.nan, 3.1e8, "fast"])
def test_an_impossible_wave_speed_is_refused(speed_m_s):
    with pytest.raises(scefm.ScefmError, match="wave_speed_m_s"):
        scefm.Radar(wave_speed_m_s=speed_m_s)
