"""Scripts get the command's diagnosis and the block's calibration."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, scefm
from oracle import HALF_C, Truth, ranges_in

TRUTH = Truth("scefm", 0.98, 5e6, 40e6, 20e-6, 100e-6, 0.15625)
RADAR = scefm.Radar(**asdict(TRUTH))
CALIBRATION = Path(__file__).parents[1] / "data/calibration-v1.json"


def stream(truth=TRUTH, pris=6):
    rng = np.random.default_rng(0)
    return np.concatenate([truth.frame([(0, 45, 0), (300, 30, 1)], rng) for _ in range(pris)])


@pytest.mark.parametrize(
    ("samples", "remedy"),
    [
        (1j * stream().conj(), "give 1j * samples.conj()"),
        ((1j * stream().conj()).astype(complex).reshape(6, -1), "give 1j * samples.conj()"),
        (stream()[100:], 'give zero_range_m="direct", or zero_range_m=0 if'),
        (stream(replace(TRUTH, pri_s=104e-6)), "give the radar pri_s=104e-6,"),
        (stream(replace(TRUTH, waveform="lfm")), 'give the radar waveform="lfm"'),
        (stream(replace(TRUTH, f_low_hz=7e6)), "give the radar shift_hz=2e6"),
        (stream(replace(TRUTH, bandwidth_hz=20e6, eta=0.3125)), "bandwidth_hz, duration_s and"),
    ],
    ids=range(7),
)
def test_a_misread_array_is_ranged_with_a_warning_that_names_a_keyword(samples, remedy, caplog):
    caplog.set_level("WARNING", "gnuradio.scefm")
    (finding,) = scefm.diagnose(samples, RADAR)
    assert finding.certain
    assert remedy in finding.text
    assert "--" not in finding.text
    assert scefm.detect(samples, RADAR, diagnosis=False)
    assert caplog.messages == []
    assert scefm.detect(samples, RADAR)
    assert caplog.messages == [f"the samples: {finding.text}"]


def test_sound_samples_and_those_whose_timing_is_recovered_have_no_finding():
    assert scefm.diagnose(stream(), RADAR) == []
    assert scefm.diagnose(stream()[100:], RADAR, zero_range_m="direct") == []
    whole_numbers = np.rint(200 * stream().real).astype(np.int16)
    assert scefm.diagnose(whole_numbers, replace(RADAR, real_adc=True)) == []


def test_a_loop_over_short_sound_arrays_is_only_spot_checked(monkeypatch):
    from gnuradio.scefm.scripting import ranging

    calls, samples = [], stream(pris=2)[:-7]
    monkeypatch.setattr(ranging, "findings_in", lambda *given: calls.append(None) or [])
    for _ in range(300):
        scefm.detect(samples, RADAR)
    assert len(calls) == 17
    scefm.detect(samples, RADAR, diagnosis=True)
    assert len(calls) == 18


@pytest.mark.parametrize("options", [{}, {"zero_range_m": 3.0, "dynamic_range_db": None}])
def test_a_calibration_does_in_a_script_what_it_does_in_the_block(options):
    calibration = scefm.Calibration.load(CALIBRATION)
    key = calibration.key
    fields = {"f_low_hz": key["centre_hz"] - key["bandwidth_hz"] / 2} | calibration.radar_fields()
    truth = Truth(**fields, pri_s=4 * key["duration_s"], eta=0.25)
    radar, own_m = scefm.Radar(**asdict(truth)), calibration.delay_s * HALF_C
    samples = truth.frame([(own_m + 200, 25, 0)], np.random.default_rng(0))
    frames = scefm.detect(samples, radar, calibration=CALIBRATION, **options)
    expected_m = 200 + own_m - options.get("zero_range_m", own_m)
    assert ranges_in(frames[0]) == pytest.approx([expected_m], abs=truth.cell_m / 2)
    top_block, from_block = gr.top_block(), []
    receiver = scefm.receiver(
        radar,
        input_rate_hz=truth.rate_hz,
        calibration=calibration,
        on_frames=from_block.extend,
        **options,
    )
    top_block.connect(blocks.vector_source_c(samples), receiver)
    top_block.run()
    assert from_block == frames
    with pytest.raises(scefm.ScefmError, match="the calibration was made with duration_s"):
        scefm.detect(
            samples, replace(radar, duration_s=radar.duration_s / 2), calibration=calibration
        )
