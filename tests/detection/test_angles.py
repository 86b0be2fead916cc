"""Several antennas, on echoes made without the product. `benchmarks/angles.py` has statistics."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from array_oracle import PAIR, UNEVEN, Line, Placed
from gnuradio import scefm
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp
from hypothesis import given, settings
from hypothesis import strategies as st
from mover_oracle import NO_CARRIER, RADAR_B

B = RADAR_B.but(pulses=16)
TWO, FOUR = Line(B, PAIR), Line(B, UNEVEN)
DIRECT = Placed(40.0, 0.0, 60.0, 0.3, 20.0)
ON_THE_FLY = {"zero_range_m": "direct", "direct_angle_deg": DIRECT.angle_deg}
ROAD = [Placed(150, 80, 35, 1, -30), Placed(420, -130, 28, 2, 10), Placed(900, 200, 25, 0, 45)]


def behind_direct(scene):
    return [DIRECT, *(each._replace(range_m=each.range_m + DIRECT.range_m) for each in scene)]


def assert_at_the_bound(line, frames, scenes, beyond_m=-np.inf, most=1.5):
    score = line.score(frames, scenes, beyond_m)
    assert score.found >= 0.98
    assert score.false <= 0.15
    assert score.errors.max() < most
    return score


@pytest.mark.parametrize(
    "line",
    [
        TWO,
        FOUR,
        replace(TWO, doppler=False),
        replace(FOUR, doppler=False),
        Line(NO_CARRIER.but(pulses=2), UNEVEN, doppler=False),
        Line(NO_CARRIER.but(pulses=2, real=True), PAIR, doppler=False),
        Line(B.but(pri_s=100.02e-6, pulses=8), PAIR),
        replace(FOUR, noises=(1, 2, 0.5, 3)),
    ],
    ids=[
        "two",
        "four",
        "two-still",
        "four-still",
        "no-carrier",
        "real-adc",
        "staggered",
        "noises",
    ],
)
def test_crowds_are_placed_at_the_bound_with_honest_deviations(line):
    rng = np.random.default_rng(1)
    scenes = [line.crowd(rng) for _ in range(25)]
    frames = line.detect([line.frame(scene, rng) for scene in scenes])
    scatters = assert_at_the_bound(line, frames, scenes).scatters
    assert scatters[[0, 1, 2] if line.doppler else [0, 2]] == pytest.approx(1, abs=0.3)


def test_channels_add_their_sensitivity():
    rng = np.random.default_rng(2)
    scenes = [FOUR.crowd(rng, (11, 11)) for _ in range(12)]
    frames = [FOUR.frame(scene, rng) for scene in scenes]
    together = FOUR.detect(frames)
    assert FOUR.score(together, scenes).found >= 0.9
    assert B.score(B.detect([frame[0] for frame in frames]), scenes).found < 0.5
    snr_db = np.mean([target.snr_db for frame in together for target in frame.targets])
    assert snr_db == pytest.approx(11 + 10 * np.log10(4), abs=0.5)


@pytest.mark.parametrize("line", [TWO, FOUR, replace(FOUR, doppler=False)])
def test_pfa_keeps_its_meaning(line):
    rng, pfa, count = np.random.default_rng(3), 5e-4, 30
    frames = line.detect([line.frame([], rng) for _ in range(count)], pfa=pfa)
    false = sum(len(frame.targets) for frame in frames)
    assert 0.5 < false / (count * pfa * B.truth.cells) < 2


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-70, 70), st.floats(-100, 100), st.permutations(range(4)))
def test_the_angle_depends_on_neither_the_origin_nor_the_channels_order(angle_deg, origin_m, order):
    target = Placed(300, 50, 60, 0, angle_deg)
    frame = FOUR.frame([target], np.random.default_rng(4))[order]
    (seen,) = FOUR.detect([frame], antennas_m=np.take(FOUR.positions_m, order) + origin_m)[
        0
    ].targets
    assert (seen.range_m, seen.angle_deg) == pytest.approx((300, angle_deg), abs=0.05)


def test_wide_antennas_fold_toward_broadside_and_say_from_where(caplog):
    line = Line(B, (0, 1))
    scene = [Placed(300, 50, 45, 0, 20), Placed(600, 50, 45, 0, 50)]
    targets = line.detect([line.frame(scene, np.random.default_rng(5))])[0].targets
    # The pulse's mean frequency is 0.2% over the middle of its band.
    twin_deg = np.degrees(np.arcsin(np.sin(np.radians(50)) - 1))
    assert [each.angle_deg for each in targets] == pytest.approx([20, twin_deg], abs=0.4)
    assert "ambiguous from ±29.9°" in caplog.text
    caplog.clear()
    TWO.detect([TWO.frame([])])
    assert "ambiguous" not in caplog.text


@pytest.mark.parametrize("line", [TWO, FOUR, replace(FOUR, doppler=False)])
def test_the_direct_path_calibrates_the_channels(line):
    rng = np.random.default_rng(6)
    radio, speed = line.with_errors(rng, late_cells=4), line.doppler
    scene = [each._replace(snr_db=30, speed_m_s=each.speed_m_s * speed) for each in ROAD]
    frames = radio.detect([radio.frame(behind_direct(scene), rng) for _ in range(20)], **ON_THE_FLY)
    assert_at_the_bound(radio, frames, [scene] * 20, beyond_m=1)


def test_the_channels_are_calibrated_again_after_a_gap():
    rng, receiver = np.random.default_rng(7), FOUR.receiver(**ON_THE_FLY)
    for lost in 0, 5:
        radio, stamp = FOUR.with_errors(rng), Stamp(4 * lost, B.pulses, lost_frames=lost)
        frames = [radio.frame(behind_direct(ROAD), rng) for _ in range(12)]
        assert_at_the_bound(radio, radio.detect(frames, receiver, stamp), [ROAD] * 12, beyond_m=1)


def stored_calibration(radio):
    """At the pulse's mean frequency, as the carrier's turn is part of a gain."""
    mean_hz, count = radio.air.truth.frequency_hz(np.linspace(0, 1, 4001)).mean(), 4
    late_s = np.array(radio.late_s[:count])
    gains = radio.gains[:count] * np.exp(-2j * np.pi * mean_hz * late_s)
    return scefm.ChannelCalibration(tuple(gains / gains[0]), tuple(late_s))


def test_a_stored_calibration_is_used():
    rng = np.random.default_rng(8)
    radio = FOUR.with_errors(rng, late_cells=4)
    frames = [radio.frame(ROAD, rng) for _ in range(15)]
    found = radio.detect(frames, channel_calibration=stored_calibration(radio))
    assert_at_the_bound(radio, found, [ROAD] * 15)


def test_uncalibrated_channels_cast_no_ghosts_and_their_angles_are_doubted(caplog):
    rng = np.random.default_rng(9)
    radio, scene = FOUR.with_errors(rng, late_cells=0.3), [t._replace(snr_db=55) for t in ROAD]
    receiver = radio.receiver()
    receiver.follow(receiver.radar, None, 70.0)  # As a radio does.
    frames = radio.detect([radio.frame(scene, rng) for _ in range(4)], receiver)
    assert radio.score(frames, [scene] * 4)[:2] == (1, 0)
    for seen, true in zip(frames[0].targets, scene, strict=True):
        assert seen.angle_std_deg > 50 * radio.bounds(true)[2]
    (warning,) = [each for each in caplog.records if each.levelno == logging.WARNING]
    assert "not calibrated" in warning.message
    assert any("came from no one angle" in line for line in receiver.summary.lines())


@pytest.mark.parametrize(
    "line", [replace(FOUR, gains=(1, 4, 0.5, 2)), replace(TWO, gains=(1, 4), noises=(1, 4))]
)
def test_unlike_gains_alone_do_not_spoil_uncalibrated_angles(line):
    rng = np.random.default_rng(18)
    frames = line.detect([line.frame(ROAD, rng) for _ in range(15)])
    assert assert_at_the_bound(line, frames, [ROAD] * 15).scatters[2] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("gain", "told"), [(1e-6, "has no echo"), (0.01, "40 dB weaker")])
@pytest.mark.parametrize("dead", [0, 2])
def test_a_dead_cable_is_named(dead, gain, told):
    radio = replace(FOUR, gains=tuple(np.where(np.arange(4) == dead, gain, 1)))
    frame = radio.frame([DIRECT._replace(snr_db=75)], np.random.default_rng(10))
    with pytest.raises(scefm.ScefmError, match=f"channel {dead} .*{told}.*cable"):
        radio.detect([frame], **ON_THE_FLY)


def test_swapped_cables_are_named_against_a_stored_calibration(caplog):
    frame, ideal = FOUR.frame([DIRECT], np.random.default_rng(11)), stored_calibration(FOUR)
    FOUR.detect([frame], channel_calibration=ideal, **ON_THE_FLY)
    assert "direct path" not in "".join(
        r.message for r in caplog.records if r.levelno > logging.INFO
    )
    FOUR.detect([frame[[0, 2, 1, 3]]], channel_calibration=ideal, **ON_THE_FLY)
    assert "channels 1 and 2 were swapped" in caplog.text


@pytest.mark.parametrize("blank", [0, 3])
def test_a_blank_channel_is_left_out_and_told(blank):
    frame, receiver = FOUR.frame(ROAD, np.random.default_rng(12)), FOUR.receiver()
    frame[blank] = 0
    assert_at_the_bound(FOUR, FOUR.detect([frame], receiver), [ROAD], most=4)
    assert any("a channel was blank" in line for line in receiver.summary.lines())


def test_a_frame_with_nan_in_one_channel_is_invalid_and_one_of_zeros_is_empty():
    frames = [TWO.frame(ROAD, np.random.default_rng(13)) for _ in range(3)]
    frames[0][1, 3, 7], frames[1][:] = np.nan, 0
    reports = TWO.detect(frames)
    assert [(each.status, len(each.targets)) for each in reports] == [
        ("invalid", 0),
        ("ok", 0),
        ("ok", 3),
    ]


def with_carrier(frame, rng):
    count = np.arange(frame[0].size).reshape(frame[0].shape)
    return frame + [[[10]], [[3j]]] * np.exp(1j * (0.83 * count + rng.uniform(0, 6)))


def with_packets(frame, rng):
    hit = np.isin(np.arange(B.pulses), rng.choice(B.pulses, 2))[:, None]
    return frame + [[[30]], [[20j]]] * (hit * rng.normal(size=(B.pulses, 2 * B.size)).view(complex))


def with_offsets_and_images(frame, rng):
    return frame + [[[0.03]], [[-0.02j]]] * frame.conj() + [[[5]], [[-3j]]]


@pytest.mark.parametrize("doppler", [True, False])
@pytest.mark.parametrize("spoilt", [with_carrier, with_packets, with_offsets_and_images])
def test_each_channel_is_cleaned(spoilt, doppler):
    rng, line = np.random.default_rng(14), replace(TWO, doppler=doppler)
    scene = [Placed(100, 0, 62, 0, 5), *(t._replace(speed_m_s=t.speed_m_s * doppler) for t in ROAD)]
    frames = [spoilt(line.frame(scene, rng), rng).astype(np.complex64) for _ in range(12)]
    assert_at_the_bound(line, line.detect(frames), [scene[1:]] * 12, beyond_m=110)


def test_movers_are_placed_beside_leakage_with_everything_still_removed():
    rng = np.random.default_rng(15)
    radio = FOUR.with_errors(rng)
    scene = [*behind_direct(ROAD), DIRECT._replace(range_m=300, snr_db=50, angle_deg=-40)]
    frames = [radio.frame(scene, rng) for _ in range(12)]
    found = radio.detect(frames, min_speed_m_s=5, max_range_m=1000, **ON_THE_FLY)
    assert_at_the_bound(radio, found, [ROAD] * 12)


def test_each_channel_has_its_own_background():
    rng, line = np.random.default_rng(16), replace(TWO, doppler=False)
    walls, scene = (
        [Placed(r, 0, 55, r, r / 5 - 40) for r in (200, 203, 300)],
        [Placed(205, 0, 30, 0, 25)],
    )
    frames = [line.frame(walls + scene, rng) for _ in range(12)]
    found = line.detect(frames, background=line.frame(walls)[:, 0])
    score = line.score(found, [scene] * 12)
    assert (score.found, score.false) == (1, 0)
    assert score.errors[2] < 1.5


def test_a_snapshot_shows_all_channels_together():
    frame = FOUR.frame(ROAD[:1], np.random.default_rng(17))
    shown = FOUR.receiver().snapshot(Cpi(frame[None], B.skews_s()[None]), Stamp(pulses=B.pulses))
    assert shown.profile_db.max() == pytest.approx(35 + 6, abs=1.5)
    assert shown.frame.targets[0].angle_deg == pytest.approx(-30, abs=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"antennas_m": [0]}, "2 to 8 antennas"),
        ({"antennas_m": range(9)}, "2 to 8 antennas"),
        ({"antennas_m": "0,1"}, "positions in metres"),
        ({"antennas_m": [0, np.nan]}, "finite"),
        ({"antennas_m": [1, 1]}, "one place"),
        ({"antennas_m": [0, 61]}, "span 61 m"),
        ({"antennas_m": [0, 0.06, 0.12]}, "2 channel.* 3 antenna"),
        ({"antennas_m": None}, "2 channel.* 1 antenna"),
        ({"antennas_m": None, "direct_angle_deg": 0}, "antennas' positions"),
        ({"direct_angle_deg": 91}, "-90 to 90"),
        ({"doppler": False, "frequency_hz": 0.0}, "angles have no scale"),
        ({"doppler": False, "method": "ca-cfar"}, "measures no angle"),
        ({"background": np.ones(1250)}, "a row for each"),
        ({"channel_calibration": scefm.ChannelCalibration((1, 1, 1), (0, 0, 0))}, "of 3 channels"),
    ],
)
def test_what_cannot_give_angles_is_refused(options, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        TWO.detect([TWO.frame([])], **options)
