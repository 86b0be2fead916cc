"""Clutter, carriers and bursts in the channel, in `simulate` and on the simulated radio."""

import numpy as np
import pytest
from gnuradio import scefm
from graphs import Chopper, output_of
from oracle import BENT_RADIO, Truth, ranges_in

RADAR = scefm.Radar()


def heard(pulses=4, longest=10**7, **surroundings):
    air = scefm.channel(RADAR, [], 1.0, None, surroundings=scefm.Surroundings(**surroundings))
    chopper = Chopper(longest)
    return output_of(scefm.pulse_source(RADAR, pulses), chopper, air)


def test_a_carrier_has_its_frequency_and_level():
    expected = 10 * np.exp(2j * np.pi * 123.456e6 / 600e6 * np.arange(24000))
    np.testing.assert_allclose(heard(carriers=[(123.456e6, 20)]), expected, atol=1e-4)


def test_bursts_fill_their_share_of_each_pri_at_new_places():
    pris = heard(20, bursts=[(30, 0.1)]).reshape(20, -1)
    assert np.count_nonzero(pris, axis=1).tolist() == [600] * 20
    assert np.mean(np.abs(pris[pris != 0]) ** 2) == pytest.approx(1000, rel=0.05)
    assert len(set(np.argmax(pris != 0, axis=1))) > 15


def test_clutter_has_its_level_in_each_cell_of_its_span():
    pulse = Truth().pulse(np.arange(1200) / 600e6)
    profile = np.correlate(heard(1, clutter=[(100, 400, 20)]), pulse) / 1200
    snr, range_m = 480 * np.abs(profile) ** 2, np.arange(len(profile)) * 0.24983
    assert snr[(range_m > 105) & (range_m < 395)].mean() == pytest.approx(100, rel=0.15)
    assert snr[(range_m < 80) | (range_m > 420)].max() < 10


def test_a_still_patch_is_the_sum_of_its_scatterers():
    ((ranges_m, gains),) = scefm.Surroundings([(100, 103)]).scatterers(RADAR, 0)
    points = [
        scefm.Target(r, None, np.angle(g), 0, abs(g)) for r, g in zip(ranges_m, gains, strict=True)
    ]
    expected = output_of(scefm.pulse_source(RADAR, 1), scefm.channel(RADAR, points, 1.0, None))
    np.testing.assert_allclose(heard(1, clutter=[(100, 103)]), expected, atol=1e-5)


def test_they_do_not_depend_on_how_the_stream_is_cut():
    everything = {"clutter": [(5, 20)], "carriers": [1e6], "bursts": [30]}
    assert np.array_equal(heard(longest=700, **everything), heard(**everything))


def test_simulate_and_range(scefm_command):
    flags = "--clutter 10:60 --station 77M:30 --bursts 30 --target 700:20 --format ci16"
    scefm_command(f"simulate r --frames 3 --pulses 8 {flags}")
    outcome = scefm_command("range r --pulses 8 --min-range 65 --json")
    assert [ranges_in(frame) for frame in outcome.frames] == [pytest.approx([700], abs=0.1)] * 3
    for words in ("carrier at 77 MHz", "clutter raised the floor", "for bursts"):
        assert words in outcome.err
    assert "clipped" not in outcome.err


def test_the_simulated_radio_outdoors_with_no_calibration(scefm_command):
    flags = "--station 3M:25 --bursts 25 --clutter 8000:8300 --target 40:25 --target 900:22"
    outcome = scefm_command(
        f"usrp {BENT_RADIO} {flags} --zero-range direct --max-range 2000 --frames 20 --json"
    )
    assert [ranges_in(f) for f in outcome.frames] == [pytest.approx([0, 40, 900], abs=0.7)] * 20
    assert "carrier at 3 MHz" in outcome.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate r --clutter 50:20", "depth"),
        ("simulate r --clutter 50", "from_m, to_m"),
        ("simulate r --clutter 0:1e5", "16384"),
        ("simulate r --bursts 30:2", "share"),
        ("simulate r --station 1M:2:3", "2 numbers"),
        ("usrp --frequency 1G --station 1M", "--simulate"),
    ],
)
def test_bad_surroundings_are_refused(scefm_command, words, cause):
    scefm_command(words).assert_refused(cause)
