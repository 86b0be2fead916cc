"""Each C++ kernel against a plain NumPy statement of it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm import _kernels
from gnuradio.scefm.detection.integration import FrameSummer
from gnuradio.scefm.waveform.interpolation import Interpolator
from hypothesis import given
from hypothesis import strategies as st
from oracle import HALF_C, Truth
from scipy import optimize


def noise(count, seed=0):
    return (
        np.random.default_rng(seed).standard_normal(2 * count, dtype=np.float32).view(np.complex64)
    )


@given(st.integers(1, 40), st.integers(1, 5), st.lists(st.integers(0, 600), max_size=8))
def test_coherent_sum_however_the_stream_is_cut(size, pulses, cuts):
    samples, summer, pieces = noise(600), FrameSummer(size, pulses), []
    for piece in np.split(samples, sorted(cuts)):
        while len(piece):
            taken, frames = summer.take(piece)
            pieces.append(frames)
            piece = piece[taken:]
    whole = samples[: 600 - 600 % (size * pulses)].reshape(-1, pulses, size)
    np.testing.assert_allclose(np.concatenate(pieces), whole.sum(axis=1).ravel(), atol=1e-5)


@pytest.mark.parametrize("oversample", [1, 3])
@pytest.mark.parametrize(
    "truth",
    [Truth(), Truth("hfm", eta=0.1), Truth("lfm", duration_s=0.3013e-6, pri_s=7.01e-6, eta=1)],
)
def test_correlation_bank(truth, oversample):
    radar = scefm.Radar(**{name: getattr(truth, name) for name in Truth.__dataclass_fields__})
    samples = noise(2 * radar.pri_samples)
    profile = scefm.compress(samples, radar, oversample=oversample)[1]
    time_s = (np.arange(radar.pri_samples) + 1e-9) / truth.rate_hz
    for point in [0, 1, len(profile) - 1, *np.random.default_rng(0).integers(0, len(profile), 60)]:
        delay_s = point / oversample / truth.rate_hz
        energy = np.count_nonzero(truth.pulse(time_s - delay_s % (1 / truth.rate_hz + 1e-22)))
        expected = np.vdot(truth.pulse(time_s - delay_s), samples[radar.pri_samples :]) / energy
        assert profile[point] == pytest.approx(expected, abs=2e-3 * abs(expected) + 2e-6)


@pytest.mark.parametrize("real", [False, True])
def test_joint_fit_is_the_least_squares_solution(real):
    truth, scene = Truth(), [(100.1, 35, 1.0), (100.6, 30, -2.0), (340.2, 25, 0.5)]
    samples = truth.frame(scene, np.random.default_rng(1), real)
    time_s = np.arange(len(samples)) / truth.rate_hz

    def misfit(unknowns):
        echoes = (
            (re + 1j * im) * truth.pulse(time_s - range_m / HALF_C)
            for range_m, re, im in unknowns.reshape(-1, 3)
        )
        error = samples - sum(echoes)
        return error.real if real else error.view(float)

    best = optimize.least_squares(
        misfit, np.ravel([(r, np.cos(p), np.sin(p)) for r, _, p in scene])
    )
    variance = np.diag(np.linalg.inv(best.jac.T @ best.jac)) * np.mean(best.fun**2)
    (frame,) = scefm.detect(samples, scefm.Radar(real_adc=real), remove_dc=False)
    expected = zip(best.x.reshape(-1, 3), np.sqrt(variance[::3]), strict=True)
    for target, ((range_m, re, im), std_m) in zip(frame.targets, expected, strict=True):
        assert target.range_m == pytest.approx(range_m, abs=0.15 * std_m)
        assert target.range_std_m == pytest.approx(std_m, rel=0.03)
        assert target.phase_rad == pytest.approx(np.arctan2(im, re), abs=0.03)


@given(st.integers(1, 700), st.integers(1, 40))
def test_channel_delay_is_a_correlation(count, tap_count):
    samples, taps, sums = noise(count + tap_count - 1), noise(tap_count, 1), noise(count, 2)
    samples[100:500] = 0
    expected = sums + np.correlate(samples, taps.conj())
    _kernels.add_filtered(samples, taps, sums)
    np.testing.assert_allclose(sums, expected, atol=1e-4)


@given(st.floats(50e6, 350e6))
def test_interpolation_is_exact_across_a_band_that_passes_half_the_rate(frequency_hz):
    def tone(position):
        return np.exp(2j * np.pi * frequency_hz / 600e6 * position)

    interpolator, fractions = Interpolator(200e6, 300e6, 600e6), np.linspace(0, 1, 37)
    samples, indices = tone(np.arange(100)).astype(np.complex64), np.full(37, 50)
    values = interpolator.at(samples, indices, fractions, interpolator.carrier(fractions))
    np.testing.assert_allclose(values, tone(50 + fractions), atol=2e-5)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3))
def test_numbers_print_as_python_prints_them(values):
    expected = "a {:.0f}, {:.6f}{:.3e}!".format(*values)
    assert _kernels.fill_template("a %.0f, %.6f%.3e!", np.array(values)) == expected


def test_kernels_refuse_arrays_that_do_not_fit():
    with pytest.raises(ValueError, match="too few"):
        _kernels.add_filtered(noise(5), noise(4), noise(5))
    with pytest.raises(ValueError, match="do not fit"):
        _kernels.sum_pulses(np.zeros(9, np.float32), 0, 4, 1, np.zeros(8, np.float32))
    with pytest.raises(ValueError, match="does not fit"):
        _kernels.fill_template("%.1f %.1f", np.zeros(1))


def test_transforms_are_planned_from_many_threads_at_once():
    def ranged(k):
        radar = scefm.Radar(duration_s=(1 + k) * 0.2e-6)
        return scefm.detect(scefm.echoes(radar, [77.7], seed=None), radar)[0].targets[0].range_m

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ranged, range(32))) == pytest.approx([77.7] * 32, abs=1e-4)


def test_only_a_group_that_is_loud_in_some_pulses_is_suspect():
    changes = np.ones((6, 8, 20), np.float32)
    changes[1, 3, 5] = 6  # A short packet.
    changes[2, 3] = 1.6  # A long one.
    changes[3, :, 5] = 6  # A mover.
    changes[4, 3, 5] = 3
    changes[5, 3, :2] = 9, np.nan
    assert _kernels.are_suspect(changes, 3.5, 1.5, 1.4).tolist() == [0, 1, 1, 0, 0, 0]
    assert not _kernels.are_suspect(changes[:, :, :0], 3.5, 1.5, 1.4).any()


def test_a_carrier_is_told_from_noise_from_hops_and_from_a_still_echo():
    groups, times = noise(8000).reshape(5, 8, 200), np.arange(1600).reshape(8, 200)
    groups[[1, 4]] += 10 * np.exp(1j * times)
    groups[2] += 10 * np.exp(0.7j * np.arange(8)[:, None] * times)
    groups[3] += 10 * np.exp(1j * times[0])
    groups[4, 1, -1] = np.nan
    window = np.hanning(64).astype(np.float32)
    assert _kernels.have_carrier(groups, window, 200).tolist() == [0, 1, 0, 0, 0]
    assert not _kernels.have_carrier(groups[:, :, :63], window, 200).any()
