"""Following the direct path between radios that share no clock."""

import logging
import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.timing.recovery import TimingRecovery
from hypothesis import example, given, settings
from hypothesis import strategies as st
from oracle import HALF_C, Truth, ranges_in
from two_radios import (
    ABOVE_NYQUIST,
    CARRIER_HZ,
    RADAR_B,
    Link,
    direct_path_in,
    followed,
    joined,
    packets,
)

PRI = 1250
DRIFTING = Link(start_s=37.31e-6, ppm=20, offset_hz=-49e3)
ALIGNED = Link(start_s=-426 / HALF_C)


def follower_for(truth=RADAR_B, real=False, **options):
    return TimingRecovery(scefm.Radar(**asdict(truth), real_adc=real), **options)


def noise(seed=0):
    return np.random.default_rng(seed)


def ranges_by_row(follower, rows, skews_s, truth=RADAR_B, real=False):
    radar = scefm.Radar(**asdict(truth), real_adc=real)
    frames = scefm.detect(rows, radar, min_range_m=-50, diagnosis=False)
    shifts_m = (skews_s - follower.direct_delay_s) * HALF_C
    return [[r + shift for r in ranges_in(f)] for f, shift in zip(frames, shifts_m, strict=True)]


def assert_placed(follower, rows, skews_s, truth=RADAR_B, cells=0.06):
    misses, amplitudes = direct_path_in(truth, rows, skews_s, follower.direct_delay_s)
    assert np.abs(misses).max() < cells
    assert np.abs(amplitudes / np.median(np.abs(amplitudes))).min() > 0.9
    return amplitudes


def assert_untouched(follower, samples, piece=None):
    numbers, rows, skews_s = followed(follower, samples, piece)
    assert numbers.tolist() == list(range(len(samples) // rows.shape[1]))
    np.testing.assert_array_equal(rows.ravel(), samples[: rows.size])
    assert not skews_s.any()


@pytest.fixture(scope="module")
def drifting():
    return DRIFTING.samples(300, noise())


@pytest.fixture(scope="module")
def aligned():
    return ALIGNED.samples(600, noise())


@pytest.mark.parametrize("truth", [RADAR_B, ABOVE_NYQUIST])
@pytest.mark.parametrize(("start_s", "ppm"), [(15e-6, 20), (61.7e-6, -13.3), (99.9e-6, 0.4)])
def test_two_radios_give_the_right_ranges_and_their_differences(truth, start_s, ppm):
    link = Link(truth, start_s=start_s, ppm=ppm, offset_hz=-2450 * ppm)
    follower = follower_for(truth, frequency_hz=CARRIER_HZ)
    numbers, rows, skews_s = followed(follower, link.samples(80, noise()))
    assert numbers.tolist() == list(range(len(numbers)))
    assert len(numbers) >= 79
    assert np.abs(skews_s).max() * truth.rate_hz < 1
    amplitudes = assert_placed(follower, rows, skews_s, truth, cells=0.02)
    assert np.abs(np.angle(amplitudes / amplitudes[0])).max() < 0.04
    for found in ranges_by_row(follower, rows[::8], skews_s[::8], truth):
        assert found == pytest.approx([0, 300, 1500], abs=truth.cell_m / 8)
    assert follower.clock_ppm == pytest.approx(ppm, abs=0.05)
    assert follower.offset_hz == pytest.approx(-2450 * ppm, abs=2)


def test_the_pulses_shape_settles_an_offset_of_several_prfs_and_the_summary_says_all(drifting):
    follower = follower_for()
    followed(follower, np.delete(drifting, slice(100 * PRI, 100 * PRI + 364)))
    assert follower.direct_delay_s == pytest.approx(16 / 40e6)
    start, clock, tuning, *rest = follower.summary()
    assert start.startswith("the first whole pulse starts 62.69")
    assert clock == "the receiver's clock is 20.00 ppm faster than the transmitter's"
    assert re.fullmatch(
        r"the pulses arrive (48999|4900[01]) Hz below the receiver's tuning", tuning
    )
    assert rest == [
        "the timing jumped once, after pulse 99, as if 364 samples had been lost",
        "dropped 2 of 299 pulses, which could not be placed",
    ]


@pytest.mark.parametrize(
    ("truth", "offset_hz", "real"),
    [(RADAR_B, -49e3, False), (RADAR_B, 0, False), (Truth(modulus=0.95), 0, True)],
)
def test_the_clocks_stretch_of_a_strong_direct_path_casts_no_false_echoes(truth, offset_hz, real):
    link = Link(truth, [(0, 66, 1)], 3e-6, 20, offset_hz, real)
    follower = follower_for(truth, real)
    _, rows, skews_s = followed(follower, link.samples(30, noise()))
    found = ranges_by_row(follower, rows[::3], skews_s[::3], truth, real)
    assert [len(ranges_m) for ranges_m in found] == [1] * 10


def test_an_offset_that_the_pulse_cannot_show_is_called_ambiguous():
    truth = replace(RADAR_B, waveform="lfm")
    follower = follower_for(truth)
    followed(follower, Link(truth, [(0, 25, 0)], 5e-6, 1, 32e3).samples(30, noise()))
    assert "give or take a multiple of the PRF (10 kHz)" in follower.summary()[-1]


def test_an_offset_of_whole_prfs_shows_although_the_phase_stands_still():
    follower = follower_for()
    followed(follower, replace(ALIGNED, offset_hz=30e3).samples(20, noise()))
    assert follower.offset_hz == pytest.approx(30e3, abs=2)


@pytest.mark.parametrize("pris", [1, 2, 5, 600])
def test_an_aligned_recording_is_left_as_it_lies(aligned, pris):
    follower = follower_for()
    assert_untouched(follower, aligned[: pris * PRI])
    assert follower.direct_delay_s * HALF_C == pytest.approx(426, abs=0.05)
    assert follower.summary() == []


@pytest.mark.parametrize("truth", [RADAR_B, ABOVE_NYQUIST, Truth("lfm", eta=0.1)])
@pytest.mark.parametrize("real", [False, True])
def test_a_bent_and_clipped_direct_path_at_no_delay_is_not_taken_for_one_off_tune(truth, real):
    truth = replace(truth, f_low_hz=truth.bandwidth_hz / 6) if real else truth
    bent = [(k * truth.cell_m, db, k) for k, db in [(0, 60), (0.8, 44), (2.1, 42), (3.4, 38)]]
    samples = Link(truth, bent, real=real).samples(12, noise())
    parts = samples.view(np.float32)
    np.clip(parts, -0.7 * parts.max(), 0.7 * parts.max(), out=parts)
    assert_untouched(follower_for(truth, real), samples)


def test_a_mover_beside_the_direct_path_does_not_set_an_aligned_recording_turning(aligned):
    mover = Link(echoes=[(8, 39, 0)], start_s=ALIGNED.start_s, offset_hz=300).samples(300)
    assert_untouched(follower_for(), aligned[: len(mover)] + mover)


def test_a_change_of_gain_and_invalid_samples_lose_no_pulse(aligned):
    samples = aligned.copy()
    samples[300 * PRI :] *= 0.4
    samples[[40 * PRI + 100, 500 * PRI + 900]] = np.nan
    follower = follower_for()
    assert_untouched(follower, samples)
    assert follower.summary() == []


def test_a_direct_path_that_shows_only_in_a_sum_is_taken_as_steady_and_said_to_be():
    follower = follower_for()
    assert_untouched(follower, replace(ALIGNED, echoes=[(0, 8, 0)]).samples(300, noise()))
    assert follower.direct_delay_s * HALF_C == pytest.approx(426, abs=0.4)
    assert "too faint" in follower.summary()[0]


@pytest.mark.parametrize("which", ["drifting", "aligned"])
def test_results_do_not_depend_on_how_the_stream_is_cut(which, request):
    samples = np.delete(request.getfixturevalue(which), slice(270 * PRI, 270 * PRI + 7))
    whole, rng = followed(follower_for(), samples), noise()
    for most in (900, 200_000):
        follower, runs, start, buffer = follower_for(), [], 0, np.empty(most, np.complex64)
        while start < len(samples):
            piece = samples[start : start + rng.integers(most)]
            # A flowgraph writes over its buffer as soon as the call is done.
            buffer[: len(piece)] = piece
            runs += [replace(r, rows=r.rows.copy()) for r in follower.take(buffer[: len(piece)])]
            buffer[:], start = np.nan, start + len(piece)
        assert len(runs) > 0
        for mine, expected in zip(joined(runs + follower.finish()), whole, strict=True):
            np.testing.assert_array_equal(mine, expected)


@settings(max_examples=12)
@given(st.integers(8 * PRI, 20 * PRI), st.integers(1, PRI - 2), st.booleans())
@example(at=10 * PRI + 900, count=364, drifts=True)
@example(at=10 * PRI + 100, count=1, drifts=False)
@example(at=10 * PRI + 270, count=364, drifts=False)
def test_lost_samples_cost_only_the_rows_beside_them(drifting, aligned, at, count, drifts):
    samples = (drifting if drifts else aligned)[: 32 * PRI]
    whole = followed(follower_for(), samples)
    follower = follower_for()
    numbers, rows, skews_s = followed(follower, np.delete(samples, slice(at, at + count)))
    assert_placed(follower, rows, skews_s)
    assert len(whole[0]) - 3 <= len(numbers) < len(whole[0])
    # Each row holds the samples, noise and all, that its number does with none lost.
    np.testing.assert_allclose(np.abs(rows), np.abs(whole[1][numbers]), atol=0.1)


def test_two_losses_that_add_up_to_a_pri_still_cost_the_rows_that_hold_them(aligned):
    gone = np.r_[10 * PRI + 600 : 10 * PRI + 1000, 20 * PRI + 390 : 20 * PRI + 1240]
    rows = followed(follower_for(), np.delete(aligned[: 40 * PRI], gone))[1]
    sound = {row.tobytes() for row in aligned.reshape(-1, PRI)[:40]}
    assert len(rows) >= 28
    assert all(row.tobytes() in sound for row in rows)


def test_one_lost_sample_is_caught_late_in_an_aligned_recording(aligned):
    follower = follower_for()
    numbers, rows, skews_s = followed(follower, np.delete(aligned, 400 * PRI + 1000))
    assert sorted(set(range(600)) - set(numbers)) == [400, 401]
    np.testing.assert_array_equal(rows, aligned.reshape(-1, PRI)[numbers])
    assert not skews_s.any()


def test_an_aligned_stream_is_passed_on_a_pulse_later_and_is_not_copied(aligned):
    follower = follower_for()
    runs = follower.take(aligned[: 300 * PRI]) + follower.take(aligned[300 * PRI : 400 * PRI])
    assert joined(runs)[0].tolist() == list(range(399))
    assert np.shares_memory(runs[-1].rows, aligned)


def test_a_drift_that_sets_in_late_is_followed(aligned):
    later = replace(ALIGNED, ppm=0.3, offset_hz=-0.3 * 2450).samples(600, noise(1))
    follower = follower_for()
    numbers, rows, skews_s = followed(follower, np.concatenate([aligned[: 300 * PRI], later]))
    assert numbers.tolist() == list(range(900))
    amplitudes = assert_placed(follower, rows, skews_s, cells=0.1)
    assert np.abs(np.angle(amplitudes[320:] / amplitudes[0])).max() < 0.1


@pytest.mark.parametrize("stale_samples", [700, 2100, 5728])
def test_a_stale_start_with_another_timing_and_tuning(drifting, stale_samples):
    stale = Link(start_s=80e-6, offset_hz=21e3).samples(5, noise(1))[:stale_samples]
    follower = follower_for()
    numbers, rows, skews_s = followed(follower, np.concatenate([stale, drifting[: 40 * PRI]]))
    assert len(numbers) >= 38
    assert_placed(follower, rows, skews_s)


def test_the_transmitter_stops_and_comes_back_in_the_middle_of_pulses(drifting):
    samples, first = drifting.copy(), round(62.69e-6 * RADAR_B.rate_hz)
    off = slice(first + 50 * PRI + 230, first + 200 * PRI + 30)
    samples[off] = Link(echoes=[]).samples(151, noise())[: off.stop - off.start]
    follower = follower_for()
    numbers, rows, skews_s = followed(follower, samples)
    assert numbers.tolist() == [*range(50), *range(201, 299)]
    assert_placed(follower, rows, skews_s)
    assert "the direct path went missing 1 time" in follower.summary()


def test_a_target_is_not_taken_for_a_direct_path_that_is_blocked(aligned):
    behind = replace(ALIGNED, echoes=ALIGNED.echoes[1:]).samples(40, noise(1))
    follower = follower_for()
    samples = np.concatenate([aligned[: 70 * PRI], behind, aligned[: 20 * PRI]])
    numbers = followed(follower, samples)[0]
    assert numbers.tolist() == [*range(69), *range(110, 130)]
    assert any("were not taken for it" in line for line in follower.summary())


@pytest.mark.parametrize("truth", [RADAR_B, replace(RADAR_B, waveform="lfm", eta=0.1)])
def test_a_weak_direct_path_under_dc_carriers_bursts_and_echoes(truth):
    rng, size = noise(3), round(truth.pri_s * truth.rate_hz)
    link = Link(truth, [(0, 25, 0), (700, 23, 1), (6000, 23, 2)], 41e-6, -17, 17 * 2450)
    samples = link.samples(100, rng)
    turns = np.arange(len(samples))[:, None] * rng.uniform(-0.5, 0.5, 3)
    samples += 30 + np.exp(2j * np.pi * turns) @ 10 ** (np.array([10, 25, 40]) / 20)
    for start in np.arange(100) * size + rng.integers(size * 0.95, size=100):
        samples[start : start + size // 20] += rng.normal(0, 22, size // 20 * 2).view(complex)
    follower = follower_for(truth, frequency_hz=CARRIER_HZ)
    numbers, _, skews_s = followed(follower, samples)
    assert len(numbers) >= 97
    # A row's first sample is a whole one, so its skew tells where the pulse was thought to be.
    true = ((numbers + 1) * truth.pri_s - link.start_s) * (1 - 17e-6) * truth.rate_hz
    misses = (true - (follower.direct_delay_s - skews_s) * truth.rate_hz + 0.5) % 1 - 0.5
    assert np.abs(misses).max() < 0.05 * truth.rate_hz / truth.bandwidth_hz
    assert follower.summary()[0].startswith("the first whole pulse starts 58.99")
    assert follower.offset_hz == pytest.approx(17 * 2450, abs=5)


def test_dc_does_not_become_a_carrier_when_the_rows_are_retuned(drifting):
    plain = followed(follower_for(), drifting[: 40 * PRI])[1]
    np.testing.assert_allclose(
        followed(follower_for(), drifting[: 40 * PRI] + 30j)[1], plain, atol=0.01
    )


def test_oscillators_that_wander_are_followed():
    samples = replace(DRIFTING, ppm_per_s=20).samples(600, noise())
    wander = np.cumsum(noise(1).normal(0, 0.03 / PRI**0.5, len(samples)))
    follower = follower_for()
    numbers, rows, skews_s = followed(follower, samples * np.exp(1j * wander))
    assert len(numbers) == 599
    amplitudes = assert_placed(follower, rows, skews_s, cells=0.03)
    assert np.std(np.angle(amplitudes / amplitudes[0])) < 0.02


def test_a_pri_of_no_whole_number_of_samples():
    link = Link(replace(RADAR_B, pri_s=100.0296e-6))
    follower = follower_for(pri_exact=1250.37)
    numbers, rows, skews_s = followed(follower, link.samples(30.001, noise()))
    assert numbers.tolist() == list(range(30))
    assert skews_s * 12.5e6 == pytest.approx(np.rint(numbers * 1250.37) - numbers * 1250.37)
    assert_placed(follower, rows, skews_s)
    assert follower.summary() == []


def test_a_real_adc_is_followed_but_cannot_be_retuned():
    truth = Truth(modulus=0.95)
    link = Link(truth, [(0, 45, 1), (300, 30, 2)], 3e-6, 20, real=True)
    follower = follower_for(truth, real=True)
    numbers, rows, skews_s = followed(follower, link.samples(60, noise()))
    assert (len(numbers), rows.dtype) == (59, np.float32)
    for found in ranges_by_row(follower, rows[::10], skews_s[::10], truth, real=True):
        assert found == pytest.approx([0, 300], abs=0.05)
    assert follower.offset_hz == 0
    with pytest.raises(scefm.ScefmError, match="off tune"):
        followed(follower_for(truth, True), replace(link, offset_hz=30e3).samples(60, noise()))


def test_a_measured_reference_stands_in_for_the_formula(drifting):
    pulse = np.pad(RADAR_B.pulse(np.arange(1000) / 50e6), 40)
    follower = follower_for(reference=scefm.Reference(pulse, 50e6, start_s=-40 / 50e6))
    numbers, rows, skews_s = followed(follower, drifting[: 40 * PRI])
    assert len(numbers) == 39
    assert_placed(follower, rows, skews_s)
    assert follower.offset_hz == pytest.approx(-49e3, abs=5)


def test_a_restart_gives_what_is_pending_and_numbers_on_from_its_pulse(aligned):
    follower = follower_for()
    runs = follower.restart(3) + follower.take(aligned[: 5 * PRI + 400]) + follower.restart(70)
    assert joined(runs)[0].tolist() == [3, 4, 5, 6, 7]
    numbers, rows, skews_s = followed(follower, 1j * aligned[: 4 * PRI])
    assert numbers.tolist() == [70, 71, 72, 73]
    np.testing.assert_array_equal(rows.ravel(), 1j * aligned[: 4 * PRI])
    assert not skews_s.any()
    assert follower.summary() == []


@pytest.mark.parametrize("fault", ["noise", "zeros", "nan", "swapped", "wrong PRI"])
def test_no_direct_path_is_an_error(fault):
    samples = {
        "noise": lambda: Link(echoes=[]).samples(20, noise()),
        "zeros": lambda: np.zeros(20 * PRI, np.complex64),
        "nan": lambda: np.full(20 * PRI, np.nan, np.complex64),
        "swapped": lambda: Link().samples(20, noise()).conj(),
        "wrong PRI": lambda: Link(replace(RADAR_B, pri_s=101e-6)).samples(20, noise()),
    }[fault]()
    with pytest.raises(scefm.ScefmError, match="no direct path"):
        followed(follower_for(), samples)


def test_an_endless_stream_without_a_direct_path_warns(caplog):
    follower = follower_for(Truth("lfm", 0.75, -40e3, 80e3, 1e-3, 4e-3, 0.625))
    piece = noise().normal(size=80_000).view(complex)
    with caplog.at_level(logging.WARNING, "gnuradio.scefm"):
        assert [follower.take(piece) for _ in range(4)] == [[]] * 4
    assert "for 1 s, found no direct path" in caplog.text


def test_bad_input_is_refused():
    with pytest.raises(scefm.ScefmError, match="real_adc"):
        follower_for().take(np.zeros(10, np.float32))
    with pytest.raises(scefm.ScefmError, match="PRI in samples"):
        follower_for(pri_exact=1300.5)
    with pytest.raises(scefm.ScefmError, match="frequency"):
        follower_for(frequency_hz=float("nan"))


@pytest.mark.parametrize(("direct_db", "packet_db"), [(54, 20), (54, 40), (54, 50), (26, 20)])
def test_an_aligned_recording_coasts_through_packets(direct_db, packet_db):
    rng = noise(packet_db)
    samples = replace(ALIGNED, echoes=[(0, direct_db, 1), (300, 20, 2)]).samples(900, rng)
    samples += packets(len(samples), packet_db, rng)
    for piece in (None, 30_011):
        follower = follower_for(frequency_hz=CARRIER_HZ)
        assert_untouched(follower, samples, piece)
        assert follower.summary() == []


@pytest.mark.parametrize("packet_db", [25, 35, 50])
def test_two_drifting_radios_coast_through_packets(packet_db):
    rng = noise(packet_db)
    quiet = DRIFTING.samples(600, rng)
    whole = followed(follower_for(frequency_hz=CARRIER_HZ), quiet)
    follower = follower_for(frequency_hz=CARRIER_HZ)
    numbers, _, skews_s = followed(follower, quiet + packets(len(quiet), packet_db, rng))
    assert numbers.tolist() == whole[0].tolist()
    misses = ((skews_s - whole[2]) * RADAR_B.rate_hz + 0.5) % 1 - 0.5
    assert np.abs(misses).max() < 0.02 * RADAR_B.rate_hz / RADAR_B.bandwidth_hz
    assert follower.clock_ppm == pytest.approx(20, abs=0.05)
    assert follower.offset_hz == pytest.approx(-49e3, abs=2)


@pytest.mark.parametrize(("direct_db", "packet_db"), [(54, 50), (35, 30), (26, 20)])
def test_a_drifting_path_that_starts_under_a_packet_is_not_taken_for_a_faint_one(
    direct_db, packet_db
):
    for rng in map(noise, range(8, 15)):
        ppm = rng.uniform(-20, 20)
        link = Link(RADAR_B, [(0, direct_db, 1)], rng.uniform(0, 1e-4), ppm, -2450 * ppm)
        samples = link.samples(400, rng) + packets(400 * PRI, packet_db, rng)
        follower = follower_for(frequency_hz=CARRIER_HZ)
        assert len(followed(follower, samples)[0]) >= 399
        assert follower.offset_hz == pytest.approx(link.offset_hz, abs=5)


@pytest.mark.parametrize("first", [100, 400])
def test_samples_lost_under_a_packet_cost_the_rows_that_it_hides(aligned, first):
    samples = aligned.copy()
    samples[first * PRI : (first + 10) * PRI] += 300 * Link(echoes=[]).samples(10, noise(1))
    follower = follower_for()
    numbers, rows, _ = followed(follower, np.delete(samples, (first + 5) * PRI + np.arange(364)))
    assert set(range(600)) - set(numbers) <= set(range(first - 1, first + 12))
    np.testing.assert_array_equal(rows, samples.reshape(-1, PRI)[numbers])
    assert "as if 364 samples had been lost" in follower.summary()[0]


def test_the_direct_path_is_found_between_the_chirps_of_a_far_stronger_radar():
    samples = replace(ALIGNED, echoes=[(0, 34, 0)]).samples(300, noise())
    late = (np.arange(len(samples)) + 500) % 1716
    samples += 180 * (late < 375) * np.exp(2j * np.pi * 2.4 * late * (late / 750 - 0.5))
    assert_untouched(follower_for(), samples)


def test_a_radio_that_warms_up_is_left_as_it_lies():
    truth = Truth("lfm", 0.75, -40e3, 80e3, 1e-3, 4e-3, 0.625)
    samples = Link(truth, [(0, 50, 0)], offset_hz=0.015).samples(2000, noise())
    assert_untouched(follower_for(truth), samples)


def test_a_stale_start_that_is_stronger_does_not_pass_for_a_blocked_direct_path():
    stale = Link(echoes=[(0, 58, 0)]).samples(6, noise())[:-300]
    samples = np.concatenate([stale, Link(echoes=[(0, 45, 0)]).samples(64, noise(1))])
    assert len(followed(follower_for(), samples)[0]) >= 64


def test_a_break_keeps_the_offset_that_many_pulses_had_settled():
    """The twenty pulses of LFM after it cannot tell its multiple of the PRF."""
    link = Link(ABOVE_NYQUIST, [(0, 27, 0)], 37e-6, ppm=10, offset_hz=-24.5e3)
    for seed in range(6):
        follower, size = follower_for(ABOVE_NYQUIST), 2000
        followed(follower, np.delete(link.samples(300, noise(seed)), 280 * size + np.arange(364)))
        assert follower.offset_hz == pytest.approx(link.offset_hz, abs=50)


def test_jumps_of_phase_do_not_bias_the_offset():
    link = Link(start_s=37e-6, offset_hz=-12.3e3)
    for seed in range(5):
        turns = np.exp(1.5j * np.cumsum(noise(seed).random(200) < 0.04))
        follower = follower_for()
        followed(follower, link.samples(200, noise(seed)) * turns.repeat(PRI).astype("c8"))
        assert follower.offset_hz == pytest.approx(link.offset_hz, abs=50)
