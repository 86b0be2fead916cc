"""The settings object, the waveforms and the spelling of quantities."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.scefm import Radar, ScefmError, Target, analysis
from gnuradio.scefm.units import format_quantity, parse_quantity
from gnuradio.scefm.waveform import fourier
from gnuradio.scefm.waveform.sweep import MAX_MODULUS, jacobi_functions
from hypothesis import given
from hypothesis import strategies as st
from oracle import Truth
from scipy import fft, special

VALUES = json.loads((Path(__file__).parents[1] / "data/values.json").read_text())


@pytest.mark.parametrize("pulse", VALUES["pulses"], ids=lambda p: f"{p['waveform']}-{p['modulus']}")
def test_laws_match_thirty_digit_quadrature(pulse):
    radar = Radar(pulse["waveform"], pulse["modulus"] or 0.75)
    assert radar.frequency_hz(pulse["time_s"]) == pytest.approx(pulse["frequency_hz"], rel=1e-11)
    assert radar.phase_cycles(pulse["time_s"]) == pytest.approx(pulse["phase_cycles"], abs=1e-8)
    crossings_s = pulse["crossings_s_at_eta_0.4"]
    assert analysis.fold_crossings_s(radar) == pytest.approx(crossings_s, rel=1e-11, abs=0)


@given(
    st.sampled_from(["scefm", "lfm", "hfm"]),
    st.floats(1e-6, 1 - 1e-7),
    st.floats(5e6, 1e9),
    st.floats(-1e9, 1e9),
)
def test_pulse_is_the_integral_of_its_frequency_moved_by_the_shift(waveform, m, f_low_hz, shift_hz):
    time_s = np.linspace(-0.1e-6, 2.1e-6, 97) + 1e-12
    expected = Truth(waveform, m, f_low_hz).pulse(time_s) * np.exp(2j * np.pi * shift_hz * time_s)
    radar = Radar(waveform, m, f_low_hz, shift_hz=shift_hz)
    np.testing.assert_allclose(radar.pulse(time_s), expected, atol=1e-5)


def test_pulse_includes_its_start_and_not_its_end():
    assert np.count_nonzero(Radar().pulse(np.arange(-5, 500) / 240e6)) == 480
    assert Radar().pulse(0.0) == 1
    assert Radar().pulse(2e-6) == 0


def test_the_papers_derived_settings():
    radar = Radar()
    assert (radar.sample_rate_hz, radar.tx_sample_rate_hz) == (240e6, 600e6)
    assert (radar.pri_samples, radar.pulse_samples) == (2400, 480)
    assert (radar.cell_m, radar.max_range_m) == pytest.approx((0.49965, 1199.17), rel=1e-5)


@pytest.mark.parametrize(
    ("fields", "remedy"),
    [
        ({"modulus": 1.0}, "between 0 and 1"),
        ({"modulus": -0.1}, "between 0 and 1"),
        ({"modulus": float("nan")}, "finite"),
        ({"bandwidth_hz": 16, "eta": 6e5}, "if an M or a k is missing"),
        ({"duration_s": 10.1e-6}, "lengthen the PRI"),
        ({"waveform": "hfm", "f_low_hz": 0}, "raise the lowest frequency"),
        ({"tx_rate_hz": 250e6}, "raise the transmit rate"),
        ({"window_s": 1e-6}, "longer than the pulse"),
        ({"window_s": 11e-6}, "no longer than the PRI"),
        ({"pri_s": 1.0}, "limit"),
        ({"duration_s": 1e-8}, "lengthen it"),
        ({"waveform": "sine"}, "one of"),
        ({"bandwidth_hz": "300M"}, "finite number"),
        ({"eta": 1e299}, "limit"),
    ],
)
def test_impossible_settings_are_refused_with_the_remedy(fields, remedy):
    with pytest.raises(ScefmError, match=remedy):
        Radar(**fields)


def test_a_target_has_an_snr_or_an_amplitude():
    with pytest.raises(ScefmError, match="not both"):
        Target(20, snr_db=20, amplitude=1)
    with pytest.raises(ScefmError, match="range"):
        Target(-1)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("300M", "Hz", 3e8),
        ("300 MHz", "Hz", 3e8),
        ("56MS/s", "Hz", 56e6),
        ("2us", "s", 2e-6),
        ("36µs", "s", 36e-6),
        ("1ms", "s", 1e-3),
        ("20m", "m", 20),
        ("1.5km", "m", 1500),
        ("-12dB", "dB", -12),
    ],
)
def test_quantities_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "3,5M", "300mhz", "2us", "M"])
def test_unreadable_frequencies_are_refused(text):
    with pytest.raises(ScefmError, match="write it like"):
        parse_quantity(text, "Hz")


@given(st.floats(1e-14, 1e14), st.sampled_from(["Hz", "s"]))
def test_formatted_quantities_read_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(
        value, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("m", [1e-20, 0.3, 0.75, 0.98, 1 - 1e-6, MAX_MODULUS])
def test_jacobi_functions_match_scipy(m):
    quarters = np.linspace(0, 1, 101)
    quarter, *ours = jacobi_functions(quarters, m)
    assert quarter == pytest.approx(special.ellipk(m), rel=1e-14)
    np.testing.assert_allclose(ours, special.ellipj(quarter * quarters, m)[:3], rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", [np.float32, np.complex64, complex])
@pytest.mark.parametrize("size", [None, 1, 17, 256])
def test_transforms_match_scipy(kind, size):
    parts = np.random.default_rng(0).normal(size=(2, 3, 200))
    rows = (parts if kind is np.float32 else parts.view(complex)).astype(kind)[..., ::2]
    for ours, theirs in (
        (fourier.fft(rows, size), fft.fft(rows, size)),
        (fourier.ifft(rows), fft.ifft(rows)),
    ):
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())


def test_fast_lengths_match_scipy():
    assert all(fourier.next_fast_len(n) == fft.next_fast_len(n) for n in range(1, 3000))
