"""The closed forms, the ghost tables and the choice of the modulus."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.scefm import Radar, ScefmError, Target, analysis
from gnuradio.scefm.analysis.study import worst_ghost_lag
from hypothesis import given
from hypothesis import strategies as st
from oracle import Truth
from scipy import optimize, signal

VALUES = json.loads((Path(__file__).parents[1] / "data/values.json").read_text())


def test_marcum_q_matches_thirty_digit_quadrature():
    a, b, q = (np.array([case[key] for case in VALUES["marcum_q1"]]) for key in "abq")
    np.testing.assert_allclose(analysis.marcum_q(a, b), q, rtol=1e-9)
    assert analysis.marcum_q(1e4, [0, 3.7]).tolist() == [1, 1]


@given(st.floats(1e-10, 0.5), st.floats(0, 300))
def test_rician_threshold_gives_its_false_alarm_probability(pfa, leakage):
    threshold = analysis.rician_threshold(pfa, leakage)
    assert analysis.false_alarm_probability(threshold, leakage) == pytest.approx(pfa, rel=1e-6)
    assert analysis.detection_probability(0, leakage, pfa) == pytest.approx(pfa, rel=1e-6)


def test_folding_of_the_papers_linear_chirp():
    radar, time_s = Radar("lfm"), np.array([0, 70, 130, 190, 300]) / 300 * 2e-6
    assert analysis.folded_frequency_hz(radar, time_s) / 1e6 == pytest.approx(
        [50, 120, 60, 0, 110], abs=1e-6
    )
    assert analysis.folded_frequency_hz(radar, time_s[2], complex_adc=True) == pytest.approx(-60e6)
    assert analysis.segment_durations_s(radar) * 150e6 == pytest.approx([70, 120, 110])


def test_autocorrelation_and_leakage_are_the_papers_sums():
    pulse = Truth().pulse(np.arange(480) / 240e6)
    chi = np.correlate(pulse, pulse, "full") / 480
    np.testing.assert_allclose(
        analysis.autocorrelation(Radar(), np.arange(-479, 480)), chi, atol=1e-8
    )
    bin_m = Radar().bin_m
    leaked = analysis.leakage(
        Radar(), [Target(32 * bin_m, 20, 1.0)], np.array([32, 34, 421]) * bin_m
    )
    np.testing.assert_allclose(leaked, 10 * np.exp(1j) * chi[[479, 481, 868]], atol=1e-7)


def test_ambiguity_of_a_linear_chirp_is_the_textbooks():
    delay_s, doppler_hz = np.linspace(-2e-8, 2e-8, 21)[:, None], np.linspace(-2e6, 2e6, 9)
    overlap = 1 - np.abs(delay_s) / 2e-6
    expected = np.abs(overlap * np.sinc((doppler_hz + 1.5e14 * delay_s) * 2e-6 * overlap))
    np.testing.assert_allclose(
        np.abs(analysis.ambiguity(Radar("lfm"), delay_s, doppler_hz)), expected, atol=1e-3
    )
    assert abs(analysis.ambiguity(Radar("lfm"), 384 / 240e6, 0, aliased=True)) == pytest.approx(0.2)


def test_range_bound_of_a_flat_band():
    expected_m = 299_792_458 / 2 / np.sqrt(8 * np.pi**2 * 300e6**2 / 12 * np.array([100, 1e4]))
    assert analysis.range_bound_m(Radar("lfm"), [20, 40]) == pytest.approx(expected_m)


@pytest.mark.parametrize(
    ("waveform", "modulus", "ghosts_db", "sidelobe_db", "width_cells"),
    [
        ("lfm", 0.75, [-13.9, -7.9, -4.4, -1.9], -13.3, 0.885),
        ("hfm", 0.75, [-19.3, -19.3, -19.3, -18.1], -5.4, 1.27),
        ("scefm", 0.01, [-23.2, -21.2, -18.3, -14.1], -13.6, 0.916),
        ("scefm", 0.75, [-15.1, -14.2, -11.3, -8.7], -13.8, 0.898),
        ("scefm", 0.90, [-22.6, -21.9, -19.6, -15.2], -12.5, 0.892),
        ("scefm", 0.98, [-26.5, -24.5, -21.7, -16.6], -9.8, 0.893),
    ],
)
def test_table_of_worst_responses(waveform, modulus, ghosts_db, sidelobe_db, width_cells):
    found = [analysis.assess(Radar(waveform, modulus, eta=eta)) for eta in (0.4, 0.3, 0.2, 0.1)]
    assert [quality.ghost_db for quality in found] == pytest.approx(ghosts_db, abs=0.2)
    assert found[0].sidelobe_db == pytest.approx(sidelobe_db, abs=0.2)
    assert found[0].width_cells == pytest.approx(width_cells, abs=0.003)


@pytest.mark.parametrize(
    ("waveform", "eta", "lag", "level_db", "even_odds_db"),
    [
        ("lfm", 0.4, 384, -14.0, 22.0),
        ("lfm", 0.3, 216, -8.0, 16.0),
        ("scefm", 0.4, 389, -15.3, 23.3),
        ("scefm", 0.3, 223, -14.3, 22.4),
        ("hfm", 0.4, 269, -33.1, 41.2),
        ("hfm", 0.3, 322, -30.8, 38.8),
    ],
)
def test_table_of_on_grid_aliases(waveform, eta, lag, level_db, even_odds_db):
    radar = Radar(waveform, eta=eta)
    assert worst_ghost_lag(radar) == lag
    level = abs(analysis.autocorrelation(radar, lag))
    assert 20 * np.log10(level) == pytest.approx(level_db, abs=0.2)
    snr_db = optimize.brentq(
        lambda db: analysis.ghost_probability(level * 10 ** (db / 20), 1e-3) - 0.5, 0, 60
    )
    assert snr_db == pytest.approx(even_odds_db, abs=0.2)


def worst_response_by_brute_force_db(truth):
    time_s, worst = np.arange(round(2e-6 * truth.rate_hz) + 2) / truth.rate_hz, 0
    shares = (np.arange(31) + 0.01) / 31
    pulses = [truth.pulse(time_s - share / truth.rate_hz) for share in shares]
    for echo_share, echo in zip(shares, pulses, strict=True):
        for share, reference in zip(shares, pulses, strict=True):
            lags = signal.correlation_lags(len(echo), len(echo)) + share - echo_share
            level = np.abs(signal.correlate(echo, reference)) / np.count_nonzero(echo)
            worst = max(worst, level[np.abs(lags) / (2 * truth.eta) > 10].max())
    return 20 * np.log10(worst)


@pytest.mark.parametrize(("eta", "needed_db"), [(0.4, -26.0), (0.3, -24.3), (0.2, -21.4)])
def test_design_reaches_its_level_and_prints_the_true_one(scefm_command, eta, needed_db):
    (result,) = scefm_command(f"design --eta {eta} --json").frames
    assert result["ghost_db"] <= needed_db
    assert result["width_cells"] <= 1.02 * 0.886
    true_db = worst_response_by_brute_force_db(Truth(modulus=result["modulus"], eta=eta))
    assert result["ghost_db"] == pytest.approx(true_db, abs=0.2)
    assert Radar(modulus="auto", eta=eta).modulus == result["modulus"]
    lfm_ghost_m = 299_792_458 / 2 * 2e-6 * 2 * eta
    assert result["compared"][0]["ghost_offsets_m"][0] == pytest.approx(lfm_ghost_m, abs=0.3)


def test_design_finds_the_other_valley_when_sidelobes_are_limited():
    best = analysis.design(Radar(), max_widening=0.05, max_sidelobe_db=-13.3)
    assert best.radar.modulus < 0.3
    assert best.ghost_db <= -23.0
    assert best.sidelobe_db <= -13.3
    with pytest.raises(ScefmError, match="relax"):
        analysis.design(Radar(), max_sidelobe_db=-20)


def test_lowest_eta_meets_the_level_and_a_lower_one_does_not():
    best = analysis.lowest_eta(Radar(), -22)
    assert best.ghost_db <= -22
    lower = round(0.93 * best.radar.pri_samples) / 6000
    assert analysis.design(Radar(eta=lower)).ghost_db > -22
    with pytest.raises(ScefmError, match="even without aliasing"):
        analysis.lowest_eta(Radar(), -60)


def test_design_prints_a_table_and_draws_the_trade_off(scefm_command):
    outcome = scefm_command("design")
    for expected in (
        "LFM",
        "HFM",
        "m = 0.75",
        "0.4997 m",
        "1499 m",
        "±239.8 m",
        "80% of",
        "1.0 dB",
    ):
        assert expected in outcome.out
    assert Path("scefm-design.png").read_bytes().startswith(b"\x89PNG")
