"""Stations, clutter that moves, bodies and a radio's faults, against values worked out here."""

import numpy as np
import pytest
from gnuradio import blocks, scefm
from gnuradio.scefm import _kernels
from graphs import Chopper, output_of, source_of
from hypothesis import given
from hypothesis import strategies as st
from oracle import HALF_C
from scipy import signal, stats

RATE_HZ, CARRIER_HZ = 4e6, 2.45e9
WAVELENGTH_M = 2 * HALF_C / CARRIER_HZ
# 2 MHz round 0 Hz, with 40 of the ADC's samples in a pulse and 400 of the transmitter's in a PRI.
RADAR = scefm.Radar("lfm", 0.5, -1e6, 2e6, 20e-6, 100e-6, 0.5, RATE_HZ)
DIRECT = [scefm.Target(0, amplitude=1)]


def through(sent, targets=(), faults=None, longest=None, seed=None, radar=RADAR, **surroundings):
    outdoors = scefm.Surroundings(**surroundings)
    air = scefm.channel(radar, targets, 1.0, seed, CARRIER_HZ, outdoors, faults=faults)
    cuts = [Chopper(longest)] if longest else []
    return output_of(source_of(np.asarray(sent, np.complex64)), *cuts, air)


def heard(station, seconds):
    return through(np.zeros(round(seconds * RATE_HZ)), stations=[station])


def tone(frequency_hz, count):
    return np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(count))


def line(samples, frequency_hz):
    """The complex amplitude at a frequency."""
    return np.average(
        samples / tone(frequency_hz, len(samples)), weights=signal.get_window("hann", len(samples))
    )


def db(amplitude):
    return 20 * np.log10(abs(amplitude))


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def stretches(on):
    """The starts and the lengths of the whole ones, in seconds."""
    edges = np.flatnonzero(np.diff(on)) + 1
    edges = edges[int(on[0]) :]
    starts, ends = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
    return starts / RATE_HZ, (ends - starts) / RATE_HZ


def frequencies_hz(samples, rate_hz=RATE_HZ):
    return np.angle(samples[1:] * samples[:-1].conj()) * rate_hz / (2 * np.pi)


def test_the_noise_is_gaussian_to_its_tails_and_white():
    noise, other = np.zeros((2, 2**21), np.complex64)
    _kernels.add_noise(1, 1.0, -1000, noise)
    _kernels.add_noise(2, 1.0, -1000, other)
    assert stats.kstest(np.abs(noise[:200_000]) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(noise[:200_000]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert np.sum(np.abs(noise) ** 2 > 9) == pytest.approx(2**21 * np.exp(-9), abs=4 * 16)
    spectrum = np.fft.fft(noise, norm="ortho")
    # The largest of N unit exponentials is over ln N + 7 once in a thousand.
    for product in (spectrum, np.fft.ifft(spectrum * np.fft.fft(other).conj())):
        assert np.max(np.abs(product) ** 2) < np.log(2**21) + 7
    assert np.max(np.abs(np.fft.ifft(np.abs(spectrum) ** 2)[1:]) ** 2) * 2**21 < np.log(2**21) + 7


def test_a_flowgraph_that_is_run_again_gets_new_noise():
    air = scefm.channel(RADAR, [], 1.0)
    first, second = (output_of(scefm.pulse_source(RADAR, 10), air) for _ in range(2))
    assert abs(np.mean(first * second.conj())) < 0.1


def test_wifi_packets_last_many_pris_and_fill_their_share():
    samples = heard(("wifi", 20, 0.4), 0.24)
    _, lengths_s = stretches(samples != 0)
    assert 199e-6 < lengths_s.min() < 300e-6 and 1400e-6 < np.quantile(lengths_s, 0.98) < 1501e-6
    assert np.mean(samples != 0) == pytest.approx(0.4, abs=0.08)
    assert power(samples[samples != 0]) == pytest.approx(100, rel=0.02)


def test_bluetooth_hops_over_whole_megahertz_in_its_slots():
    samples = heard(("bluetooth", 20), 0.2)
    starts_s, lengths_s = stretches(samples != 0)
    assert 4 <= len(starts_s) <= 24  # Of 320 slots, 3 in 79 fall in the band.
    assert lengths_s == pytest.approx(366e-6)
    assert starts_s / 625e-6 == pytest.approx(np.rint(starts_s / 625e-6))
    assert np.abs(samples[samples != 0]) == pytest.approx(10, rel=1e-5)
    packets = [frequencies_hz(samples[round(s * RATE_HZ) :][:1464]) for s in starts_s]
    assert {round(np.mean(packet) / 1e6, 0) for packet in packets} == {-1, 0, 1}
    assert [np.ptp(packet) for packet in packets] == pytest.approx([320e3] * len(packets), rel=0.01)


def test_another_radar_chirps_at_its_own_pri():
    samples = heard(("radar", 20, 1e-3), 0.02)
    starts_s, lengths_s = stretches(samples != 0)
    assert np.diff(starts_s) == pytest.approx(1e-3) and lengths_s == pytest.approx(0.2e-3)
    pulse = samples[round(starts_s[0] * RATE_HZ) :][:800]
    assert frequencies_hz(pulse) == pytest.approx(np.linspace(-750e3, 750e3, 799), abs=4e3)
    assert np.abs(pulse) == pytest.approx(10, rel=1e-5)


def test_fm_has_a_steady_level_and_its_deviation():
    samples = heard(("fm", 20, -0.7e6), 0.05)
    np.testing.assert_allclose(np.abs(samples), 10, rtol=1e-5)
    assert frequencies_hz(samples).mean() == pytest.approx(-0.7e6, abs=1e3)
    assert frequencies_hz(samples).std() == pytest.approx(30e3, rel=0.05)


def test_a_wide_station_fills_its_band_and_no_more():
    samples = heard(("wide", 20, 1e6, 0.5e6), 0.03)
    hz, density = signal.welch(samples, RATE_HZ, return_onesided=False, detrend=False)
    assert density[abs(hz - 1e6) < 0.2e6] == pytest.approx(100 / 0.5e6, rel=0.2)
    assert density[abs(hz - 1e6) > 0.35e6].max() < 1e-3 * 100 / 0.5e6


@pytest.mark.parametrize(
    ("spread_m_s", "speed_m_s", "kurtosis"), [(20, 0, 6), (10, 40, 3)], ids=["leaves", "rain"]
)
def test_clutter_has_its_level_and_its_spectrum_of_speeds(spread_m_s, speed_m_s, kurtosis):
    sent = np.zeros((512, 400))
    sent[:, 0] = 1
    rows = through(sent.ravel(), clutter=[(1000, 13000, 20, spread_m_s, speed_m_s)])
    rows = rows.reshape(sent.shape)
    # 160 cells, each with an SNR of 100 in 40 samples.
    assert 400 * power(rows) == pytest.approx(160 * 100 / 40, rel=0.1)
    hz, density = signal.periodogram(rows, 1e4, "hann", None, False, False, axis=0)
    speeds_m_s, weights = -hz * WAVELENGTH_M / 2, density.sum(1)
    mean, second, fourth = (
        np.average((speeds_m_s - speed_m_s) ** k, weights=weights) for k in (1, 2, 4)
    )
    assert abs(mean) < 0.15 * spread_m_s
    assert np.sqrt(second) == pytest.approx(spread_m_s, rel=0.12)
    assert fourth / second**2 == pytest.approx(kurtosis, rel=0.25)


@pytest.mark.parametrize("speed_m_s", [25, -4000, 2e6])
def test_a_mover_is_its_input_at_the_delay_of_each_instant(speed_m_s):
    time_s = np.arange(20_000) / RATE_HZ
    delay_s = (500 + speed_m_s * time_s) / HALF_C
    expected = np.exp(
        2j * np.pi * (0.9e6 * (time_s - delay_s) - CARRIER_HZ * (delay_s - delay_s[0]))
    )
    got = through(tone(0.9e6, 20_000), [scefm.Target(500, None, 0, speed_m_s, 1)])
    np.testing.assert_allclose(got[50:-50], expected[50:-50], atol=1.2e-4)


def test_a_target_that_has_passed_the_radar_is_gone_with_its_leaking_carrier():
    target = scefm.Target(1, None, 0, -1000, 1)
    samples = through(np.ones(8000), [target], scefm.Faults(lo_leak_dbc=-20))
    assert np.abs(samples[50:3700]) == pytest.approx(1.1, abs=1e-3)
    assert not samples[4300:].any()


@pytest.mark.parametrize(
    ("kind", "speed_m_s", "slowest_m_s", "fastest_m_s", "share"),
    # A rim runs at 0 to twice the car's speed, and a tip 12 cm out at 108 turns a second at 81 m/s.
    [("car", 30, 0, 60, 0.03), ("drone", 5, -76, 86, 0.06)],
)
def test_wheels_and_blades_spread_an_echo_over_their_speeds(
    kind, speed_m_s, slowest_m_s, fastest_m_s, share
):
    samples = through(np.ones(400_000), [scefm.Target(300, None, 0, speed_m_s, 1, kind)])[::200]
    hz, shares = signal.periodogram(samples, RATE_HZ / 200, "hann", None, False, False)
    speeds_m_s, shares = -hz * WAVELENGTH_M / 2, shares * hz[1]
    assert shares[abs(speeds_m_s - speed_m_s) > 2].sum() == pytest.approx(share, rel=0.3)
    seen_m_s = speeds_m_s[shares > 3e-5]
    margin_m_s = 0.15 * (fastest_m_s - slowest_m_s)
    assert (seen_m_s.min(), seen_m_s.max()) == pytest.approx(
        (slowest_m_s, fastest_m_s), abs=margin_m_s
    )


def test_a_car_has_its_length_and_its_snr():
    radar = scefm.Radar(modulus=0.98)
    (frame,) = scefm.detect(scefm.echoes(radar, [("car", 100, 50)]), radar)
    ranges_m = [target.range_m for target in frame.targets]
    assert (min(ranges_m), max(ranges_m)) == pytest.approx((97.75, 102.25), abs=0.05)
    assert sum(10 ** (target.snr_db / 10) for target in frame.targets) == pytest.approx(
        1e5, rel=0.1
    )


@pytest.mark.parametrize("kind", ["car", "drone"])
def test_the_channel_and_the_formula_agree_on_a_body(kind):
    scene = [(kind, 3000, 16, 1, -30)]
    pulses = output_of(scefm.pulse_source(RADAR, 200))
    formula = scefm.echoes(RADAR, scene, 200, None, CARRIER_HZ).reshape(200, -1)[:, 50:70]
    channel = through(pulses, scene)[::2].reshape(200, -1)[:, 50:70]
    assert power(channel - formula) < 1e-3 * power(formula)


@pytest.mark.parametrize(("fault", "station_db"), [("rx_image_dbc", -30), ("tx_image_dbc", None)])
def test_an_image_mirrors_what_passes_its_mixer(fault, station_db):
    faults = scefm.Faults(**{fault: -30})
    samples = through(tone(0.3e6, 8000), DIRECT, faults, carriers=[(0.8e6, 0)])
    assert db(line(samples, -0.3e6)) == pytest.approx(-30, abs=0.01)
    mirrored_db = db(line(samples, -0.8e6))
    assert mirrored_db == pytest.approx(-30, abs=0.01) if station_db else mirrored_db < -90


def test_phase_noise_has_its_rms_and_lies_within_the_loop():
    samples = through(np.ones(400_000), DIRECT, scefm.Faults(phase_noise_deg=2))[50:-50]
    assert np.degrees(np.sqrt(power(np.angle(samples)))) == pytest.approx(2, rel=0.06)
    np.testing.assert_allclose(np.abs(samples), 1, atol=2e-3)
    hz, density = signal.welch(np.angle(samples), RATE_HZ, nperseg=2**15)
    flat = density[(hz > 10e3) & (hz < 30e3)].mean()
    assert density[hz > 400e3].mean() < 0.01 * flat
    assert density[(hz > 100) & (hz < 500)].mean() > 2 * flat


def test_hum_puts_a_sideband_on_each_side():
    samples = through(np.ones(40_000), DIRECT, scefm.Faults(hum_dbc=-40))
    assert [db(line(samples, hz)) for hz in (-1500, 1500)] == pytest.approx([-40, -40], abs=0.05)


def test_a_shaking_mast_turns_the_leakage_alone():
    faults = scefm.Faults(leakage_snr_db=10 * np.log10(40), mast_shake_m=2e-3)
    samples = through(np.ones(500_000), [scefm.Target(0, amplitude=3)], faults)[50:-50] - 3
    path_m = 2e-3 * np.sin(2 * np.pi * 8 * np.arange(50, 499_950) / RATE_HZ)
    np.testing.assert_allclose(samples, np.exp(-2j * np.pi * path_m / WAVELENGTH_M), atol=1e-4)


def test_transmit_noise_rides_on_the_pulse_only():
    sent = np.repeat([2.0, 0.0], 20_000)
    error = through(sent, DIRECT, scefm.Faults(tx_noise_dbc=-30)) - sent
    assert power(error[:20_000]) == pytest.approx(4e-3, rel=0.03)
    assert power(error[20_000:]) < 1e-12


def test_the_leaking_carrier_returns_with_each_doppler_shift_while_nothing_is_sent():
    faults = scefm.Faults(leakage_snr_db=40 + 10 * np.log10(40), lo_leak_dbc=-30)
    samples = through(np.zeros(40_000), [scefm.Target(900, None, 0, 100, 10)], faults)
    levels_db = [db(line(samples, hz)) for hz in (0, -200 / WAVELENGTH_M)]
    assert levels_db == pytest.approx([10, -10], abs=0.05)


def test_spurs_are_three_tones():
    samples = through(np.zeros(40_000), [], scefm.Faults(spurs_db=6))
    levels = np.sort(np.abs(np.fft.fft(samples, norm="forward")))[::-1]
    assert db(levels[:3]) == pytest.approx([6, -4, -14], abs=0.01) and levels[3] < 1e-4


def test_compression_takes_its_loss_at_the_strongest_echo_and_spares_a_weak_signal():
    samples = through(np.repeat([1, 0.01], 200), DIRECT, scefm.Faults(compression_db=1))
    assert db(samples[[100, 300]]) == pytest.approx([-1, -40], abs=1e-3)


def test_a_switch_attenuates_and_spikes_while_the_pulse_is_sent():
    sent = np.repeat([0, 1, 0], 100)
    samples = through(sent, [], scefm.Faults(switch_loss_db=20, delay_samples=7), carriers=[(0, 0)])
    assert samples == pytest.approx(np.repeat([1, 0.1, 1], [107, 100, 93]), abs=1e-5)
    spikes = through(sent, [], scefm.Faults(switch_spike_db=40))
    assert spikes[[99, 100, 102, 150, 200]] == pytest.approx([0, 100, 100 / np.e, 0, -100])


def test_ripple_lies_across_a_band_that_is_not_round_zero():
    radar = scefm.Radar("lfm", 0.5, 0.5e6, 2e6, 20e-6, 100e-6, 0.5, RATE_HZ)
    response = through(
        signal.unit_impulse(512, 100), DIRECT, scefm.Faults(ripple_db=2), radar=radar
    )
    gains_db = db(np.fft.fft(response)[64:320])
    assert gains_db == pytest.approx(
        2 * np.cos(2 * np.pi * 3.3 * np.linspace(-0.5, 0.5, 256, endpoint=False) + 0.4), abs=0.1
    )


def test_nothing_depends_on_how_the_stream_is_cut():
    faults = scefm.Faults.ordinary(
        hum_dbc=-40, mast_shake_m=1e-3, switch_loss_db=10, switch_spike_db=30, dc_offset=3
    )
    scene = {
        "targets": [("car", 300, 30, 0, -20), ("drone", 900, 30), (2000, 30, 0, 5000)],
        "clutter": [(50, 900), (50, 900, 20, 0.3), (100, 500, 10, 30, 90)],
        "stations": [("wifi", 20, 0.7), "bluetooth", "radar", "fm", "wide", 1e5],
    }
    pulses = output_of(scefm.pulse_source(RADAR, 180))
    whole = through(pulses, faults=faults, seed=3, **scene)
    for longest in (500, 9000):
        assert np.array_equal(
            through(pulses, faults=faults, longest=longest, seed=3, **scene), whole
        )


@given(st.lists(st.integers(0, 400), max_size=12), st.integers(1, 900), st.integers(0, 2000))
def test_stretches_act_as_the_samples_that_they_were_given(lengths, piece, first):
    """The lengths are of silences and pulses in turn, and the pieces overlap."""
    on = np.repeat(np.arange(len(lengths)) % 2, lengths)
    dense = np.pad(on * tone(3e5, len(on)), (0, 3000)).astype(np.complex64)
    kept, taps = _kernels.Stretches(), np.linspace(1, 2j, 64, dtype=np.complex64)
    for start in range(0, len(on), piece):
        kept.append(start, dense[start : start + piece + 5])
    kept.forget_before(first)
    window, wanted = kept.window(first, 1000), dense[first : first + 1000]
    assert np.array_equal(window.read(-9, 1018), np.pad(wanted, 9))
    filtered = window.filtered(taps).read(-63, 1063)
    np.testing.assert_allclose(filtered, np.convolve(wanted, taps[::-1]), atol=1e-4)


def test_the_simulated_radio_hears_what_the_channel_does():
    """It sends at half of full scale, in timed bursts, and starts listening at its first pulse."""
    targets, faults = [("car", 3000, 30, 0, -20)], scefm.Faults.ordinary(hum_dbc=-30)
    outdoors = scefm.Surroundings([(900, 2000, 20, 0.3)], stations=[("wifi", 20, 0.5), "fm"])
    radio = scefm.usrp_radar(RADAR, CARRIER_HZ, scefm.SimulatedRadio(targets, faults, 5, outdoors))
    air = scefm.channel(RADAR, targets, 1e-6, 5, CARRIER_HZ, outdoors, faults=faults)
    np.testing.assert_allclose(
        output_of(radio, blocks.head(8, 100_000)),
        output_of(scefm.pulse_source(RADAR, 251), air)[:100_000],
        atol=1e-6,
    )


def test_the_flags_make_what_python_does_and_nothing_clips(scefm_command):
    flags = "--target CAR:80:30:0:-20 --clutter 20:90:20:0.25 --station wide:20:100M:30MHz"
    flags += " --fault leakage=70 --fault ordinary --fault hum=-40dB --frequency 10G --frames 3"
    assert scefm_command(f"simulate r {flags}").status == 0
    got = np.fromfile("r.sigmf-data", np.complex64)
    radar, outdoors = scefm.Radar(), {"stations": [("wide", 20, 100e6, 30e6)]}
    air = scefm.channel(
        radar,
        [("car", 80, 30, 0, -20)],
        1.0,
        surroundings=scefm.Surroundings([(20, 90, 20, 0.25)], **outdoors),
        frequency_hz=10e9,
        faults=scefm.Faults.ordinary(leakage_snr_db=70, hum_dbc=-40),
    )
    expected = output_of(scefm.pulse_source(radar, 3), air, scefm.subnyquist_decimator(radar))
    np.testing.assert_allclose(got * np.sqrt(power(expected) / power(got)), expected, atol=1e-2)
    assert 0.3 < np.abs(got).max() < 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--station lte", "wifi, bluetooth"),
        ("--station wifi:30:2", "share"),
        ("--station bluetooth:30:2", "1 numbers"),
        ("--station radar:20:1ns", "PRI"),
        ("--station wide:20:0:1G", "width"),
        ("--station wifi --f-low 1k --bandwidth 8k --duration 5m --pri 50m", "1 MS/s"),
        ("--target bus:100", "point, car, drone"),
        ("--target car:1:2:3:4:5:6", "KIND"),
        ("--clutter 10:20:20:-1", "spread"),
        ("--clutter 10:20:20:1:1000", "speed"),
        ("--clutter 10:20:20:1 --f-low -150M", "--frequency"),
        ("--fault overflow", "usrp --simulate"),
        ("--fault rx-image=35", "-6"),
        ("--fault shaking-mast", "leakage"),
        ("--fault compression --empty", "strongest echo"),
        ("--fault ordinary=2", "none of"),
    ],
)
def test_bad_effects_are_refused(scefm_command, flags, cause):
    scefm_command(f"simulate r {flags}").assert_refused(cause)


@pytest.mark.parametrize(
    "make",
    [
        lambda: scefm.Surroundings(stations="wifi"),
        lambda: scefm.Surroundings(stations=[()]),
        lambda: scefm.Surroundings(stations=[("wifi", None)]),
        lambda: scefm.Surroundings(carriers=["wifi"]),
        lambda: scefm.channel(RADAR, ["car"]),
        lambda: scefm.channel(RADAR, [("car",)]),
        lambda: scefm.channel(RADAR, faults={"hum_dbc": -40}),
    ],
)
def test_bad_effects_are_refused_in_python(make):
    with pytest.raises(scefm.ScefmError):
        make()
