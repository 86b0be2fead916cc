"""The paper's figures: Monte Carlo against the closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio.scefm import Radar
from gnuradio.scefm.analysis import study, theory


def test_study_writes_five_figures_whose_monte_carlo_agrees(scefm_command):
    outcome = scefm_command("study --trials 1000 --frames 60 --out figures")
    assert outcome.status == 0
    assert "204 of 204" in outcome.out
    assert [len(list(Path("figures").glob(f"*.{kind}"))) for kind in ("png", "csv")] == [5, 5]
    rows = list(csv.DictReader(Path("figures/3-against-snr.csv").read_text().splitlines()))
    ghosts = [
        r for r in rows if (r["waveform"], r["quantity"], r["snr_db"]) == ("lfm", "p_g", "22")
    ]
    assert float(ghosts[0]["monte_carlo"]) == pytest.approx(0.5, abs=0.06)
    scefm_command("study --out figures").assert_refused("exists")


def without_root_two(leakage, pfa):
    return theory.marcum_q(np.abs(leakage), np.sqrt(-2 * np.log(pfa)))


def adding_magnitudes(signal, leakage, pfa):
    return theory.false_alarm_probability(
        theory.rician_threshold(pfa, leakage), abs(signal) + abs(leakage)
    )


def test_the_agreement_check_fails_for_each_wrong_formula(monkeypatch):
    monkeypatch.setattr(theory, "ghost_probability", without_root_two)
    monkeypatch.setattr(theory, "detection_probability", adding_magnitudes)
    outliers = study.disagreements(study.against_snr(study.Study(Radar(eta=0.2), trials=300)))
    assert {row["quantity"] for row in outliers} == {"p_g", "p_d"}


def test_study_follows_its_seed():
    one, same, other = (
        study.against_separation(study.Study(Radar(eta=0.1), trials=50, seed=seed))
        for seed in (1, 1, 2)
    )
    assert one == same != other
