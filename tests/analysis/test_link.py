"""The link budget, against values worked by hand and against the detector."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm import Radar, ScefmError
from gnuradio.scefm.analysis import Link, folding_loss_db, link_budget
from scipy import stats

# 16 MHz round 0 Hz at 20 MS/s, of which 1 sample in 4 is kept.
RADAR = Radar("scefm", 0.98, -8e6, 16e6, 10e-6, 50e-6, 5 / 32, tx_rate_hz=20e6)
LINK = Link(power_dbm=30, antenna_gain_dbi=10, noise_figure_db=8, frequency_hz=2.45e9)
LINK_FLAGS = "--frequency 2.45G --power 30 --antenna-gain 10 --noise-figure 8"
PULSE_FLAGS = "--bandwidth 16M --duration 10us --pri 50us"
# For 10 m² at 500 m, in dB: 1 W for 10 µs is -50, the antennas 20, λ² -18.247 and the RCS 10; less
# (4π)³ 32.976, R⁴ 107.959, kT₀ -203.975, the noise figure 8, and 6.021 for 1 sample in 4.
BY_HAND_DB = 10.772


def test_the_snr_is_the_one_worked_by_hand():
    assert LINK.snr_db(RADAR, [500, 50], 10) == pytest.approx(
        [BY_HAND_DB, BY_HAND_DB + 40], abs=0.002
    )
    budget = link_budget(RADAR, LINK, 10, pulses=100)
    assert budget.snr_db(500) == pytest.approx(BY_HAND_DB + 20, abs=0.002)
    snr, threshold = 10 ** (np.array([budget.needed_snr_db, budget.threshold_db]) / 10)
    assert stats.rice.sf(np.sqrt(2 * threshold), np.sqrt(2 * snr)) == pytest.approx(0.9)
    spare_db = BY_HAND_DB + 20 - budget.needed_snr_db
    assert budget.detection_range_m == pytest.approx(500 * 10 ** (spare_db / 40), rel=2e-4)


def test_the_wavelength_is_that_of_the_bands_middle():
    off_centre, tuned_lower = replace(RADAR, f_low_hz=442e6), replace(LINK, frequency_hz=2e9)
    assert tuned_lower.snr_db(off_centre, 500, 10) == pytest.approx(BY_HAND_DB, abs=0.002)


def test_an_uneven_pulse_has_less_energy():
    time_s = (np.arange(200) + 0.5) / 20e6
    sweep = np.exp(1j * np.pi * 16e6 / 10e-6 * (time_s - 5e-6) ** 2)
    hann = 3 * np.sin(np.pi * time_s / 10e-6) ** 2
    radar = replace(RADAR, waveform=hann * sweep, modulus=Radar.modulus)
    hann_db = 10 * np.log10(3 / 8)
    assert LINK.snr_db(radar, 500, 10) == pytest.approx(BY_HAND_DB + hann_db, abs=0.002)


@pytest.mark.parametrize(("real_adc", "rate_hz"), [(False, 20e6), (True, 40e6)])
def test_an_echo_in_watts_has_the_budgets_snr_once_samples_are_dropped(real_adc, rate_hz):
    range_m, rng = 120.0, np.random.default_rng(1)
    watts = 1.0 * 10**2 * (299_792_458 / 2.45e9) ** 2 * 10 / ((4 * np.pi) ** 3 * range_m**4)
    density = 1.380649e-23 * 290 * 10**0.8
    time_s = np.arange(round(50e-6 * rate_hz)) / rate_hz - 2 * range_m / 299_792_458
    sweep = np.exp(2j * np.pi * (2e6 * time_s + 16e6 * time_s**2 / 20e-6))
    echo = np.tile(np.sqrt(watts) * sweep * (time_s >= 0) * (time_s < 10e-6), 200)
    noise = np.sqrt(density * rate_hz / 2) * rng.standard_normal((2, len(echo)))
    samples = np.sqrt(2) * echo.real + noise[0] if real_adc else echo + noise[0] + 1j * noise[1]
    fields = {"eta": rate_hz / 128e6, "tx_rate_hz": rate_hz, "real_adc": real_adc}
    radar = replace(RADAR, waveform="lfm", f_low_hz=2e6, **fields)
    frames = scefm.detect(samples[::4] * 1e5, radar, diagnosis=False)
    measured_db = np.mean([max(t.snr_db for t in frame.targets) for frame in frames])
    link = replace(LINK, frequency_hz=2.44e9)
    assert measured_db == pytest.approx(link.snr_db(radar, range_m, 10), abs=0.3)


@pytest.mark.parametrize(
    ("fields", "ratio"),
    [({}, 1.25), ({"real_adc": True}, 2.5), ({"tx_rate_hz": 960e6}, 4), ({"eta": 0.7}, 1)],
)
def test_folding_loss(fields, ratio):
    assert folding_loss_db(Radar(**fields)) == pytest.approx(10 * np.log10(ratio))


@pytest.mark.parametrize(
    ("radar", "pulses", "options", "frames"),
    [
        (RADAR, 1, {}, 3000),
        (RADAR, 8, {"pfa": 1e-4}, 2000),
        (Radar(real_adc=True, pri_s=4e-6, modulus=0.98), 1, {}, 2000),
        (RADAR, 8, {"doppler": True}, 1200),
    ],
    ids=["one pulse", "summed", "real", "doppler"],
)
def test_a_target_at_the_predicted_range_is_found_9_times_in_10(radar, pulses, options, frames):
    link = replace(LINK, power_dbm=20)
    range_m = link_budget(radar, link, 10, pulses, **options).detection_range_m
    speed_m_s = 20.0 if "doppler" in options else 0.0
    target = link.target(radar, range_m, 10, speed_m_s=speed_m_s)
    samples = scefm.echoes(radar, [target], frames * pulses, frequency_hz=2.45e9)
    reports = scefm.detect(samples, radar, pulses, frequency_hz=2.45e9, diagnosis=False, **options)
    found = [
        any(abs(t.range_m - range_m - speed_m_s * f.time_s) < radar.cell_m for t in f.targets)
        for f in reports
    ]
    assert len(found) == frames
    assert 0.85 < np.mean(found) < 0.95


def test_design_gives_a_presets_budget(scefm_command):
    words = f"design --preset b210 {PULSE_FLAGS} {LINK_FLAGS} --rcs 10 --pulses 100 --json"
    (summary,) = scefm_command(words, "--pfa", "1e-9", "--doppler").frames
    assert summary["folding_loss_db"] == pytest.approx(6.021)
    assert summary["band_middle_hz"] == pytest.approx(2.45e9, abs=1)
    spare_db = BY_HAND_DB + 20 - summary["needed_snr_db"]
    assert summary["detection_range_m"] == pytest.approx(500 * 10 ** (spare_db / 40), rel=2e-4)
    assert not summary["beyond_span"]
    expected = link_budget(RADAR, LINK, 10, 100, pfa=1e-9, doppler=True)
    assert summary["threshold_db"] == pytest.approx(expected.threshold_db, abs=0.02)


def test_design_names_the_price_and_a_range_beyond_the_span(scefm_command):
    said = scefm_command(
        f"design --preset b210 {PULSE_FLAGS} {LINK_FLAGS} --rcs 1e6 --plot link.svg"
    ).out
    for expected in ("31% of the Nyquist", "6.0 dB", "middle is at 2.45 GHz", "past 5995.8 m"):
        assert expected in said
    assert "beyond the span of 5995.8 m" in Path("link.svg").read_text()


def test_design_in_sound_gives_its_ranges_and_doubts_a_short_span(scefm_command):
    words = "design --wave-speed 343 --f-low 2k --bandwidth 4k --duration 8ms --pri 9.5ms --json"
    outcome = scefm_command(words)
    assert outcome.frames[0]["unambiguous_range_m"] == pytest.approx(343 * 9.5e-3 / 2)
    assert "the span is only 0.2" in outcome.err


def test_simulated_targets_take_an_rcs(scefm_command):
    radar = f"{PULSE_FLAGS} --f-low -8M --tx-rate 20M --eta 0.15625"
    targets = "--target 500:10m2 --target car:50:-10dBsm:0:5 --target 900:20"
    assert scefm_command(f"simulate s {radar} {LINK_FLAGS} {targets}").status == 0
    truth = json.loads(Path("s.sigmf-meta").read_text())["global"]["scefm:targets"]
    assert [t["snr_db"] for t in truth] == pytest.approx(
        [BY_HAND_DB, BY_HAND_DB + 20, 20], abs=0.002
    )
    assert (truth[1]["kind"], truth[1]["speed_m_s"]) == ("car", 5)
    words = f"usrp --simulate {PULSE_FLAGS} {LINK_FLAGS} --target 500:10m2 --pulses 100"
    frames = scefm_command(words, "--frames", 20, "--json").frames
    measured_db = np.mean([frame["targets"][0]["snr_db"] for frame in frames])
    assert measured_db == pytest.approx(BY_HAND_DB + 20, abs=0.4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("design --rcs 1 --wave-speed 343", "radio waves"),
        ("design --preset b210 --rcs 1", "--frequency"),
        ("design --rcs 0", "above 0"),
        ("design --rcs 5mm2", "10m2"),
        ("design --noise-figure -1", "--noise-figure must be"),
        ("design --doppler", "add --rcs"),
        ("design --rcs 1 --doppler --pulses 1", "at least 2 pulses"),
        ("design --decimate 4", "--preset"),
        ("design --preset b210 --real-adc", "I/Q"),
        ("simulate s --power 10", "100:10m2"),
        ("simulate s --target 0:1m2", "above 0"),
        ("usrp --frequency 2.45G --power 10", "--simulate"),
        ("usrp --simulate --fault path-loss --target 100:1m2", "give one"),
    ],
)
def test_refusals(scefm_command, words, cause):
    scefm_command(words).assert_refused(cause)


def test_python_refuses_what_is_no_link_or_range():
    with pytest.raises(ScefmError, match="Link"):
        link_budget(RADAR, 30)
    with pytest.raises(ScefmError, match="above 0"):
        LINK.snr_db(RADAR, [100, np.nan], 1)
