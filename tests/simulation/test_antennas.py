"""Several antennas in the simulator, against echoes that were made without it."""

from dataclasses import replace

import numpy as np
import pytest
from array_oracle import UNEVEN, Line, Placed
from gnuradio import blocks, gr, scefm
from graphs import Chopper, tags_of
from mover_oracle import Air
from oracle import Truth

AIR = Air.round(2.45e9, 4, bandwidth_hz=40e6, duration_s=5e-6, pri_s=20e-6, eta=0.15625)
PAIR_M = (0, 0.061)


def sinks_of(radar, pulses, antennas_m, *before, **options):
    top_block, count = gr.top_block(), len(antennas_m)
    air = scefm.channel(radar, noise_power=1, antennas_m=antennas_m, **options)
    adc = scefm.subnyquist_decimator(radar, channels=count)
    sinks = [blocks.vector_sink_c() for _ in antennas_m]
    top_block.connect(scefm.pulse_source(radar, pulses), *before, air)
    for port, sink in enumerate(sinks):
        top_block.connect((air, port), (adc, port), sink)
    top_block.run()
    return sinks


def rows_of(*arguments, **options):
    return np.array([sink.data() for sink in sinks_of(*arguments, **options)])


def unlikeness(rows, wanted):
    """The share of the energy that one phase, common to all channels, leaves unexplained."""
    turn = np.exp(1j * np.angle(np.vdot(wanted, rows)))
    return np.sum(np.abs(rows - turn * wanted) ** 2) / np.sum(np.abs(wanted) ** 2)


@pytest.mark.parametrize("air", [AIR, Air(Truth(), 0.0, 4)], ids=["carrier", "none"])
@pytest.mark.parametrize(("speed_m_s", "angle_deg"), [(0, 40), (-30, -55)])
def test_each_antenna_has_the_true_delay_and_phase(air, speed_m_s, angle_deg):
    line = Line(air, UNEVEN)
    wanted = line.frame([Placed(61.3, speed_m_s, 30 + 10 * np.log10(4), 0, angle_deg)])
    wanted = wanted.reshape(4, -1)
    scene = [(61.3 - speed_m_s * 2 * air.truth.pri_s, 30, 0, speed_m_s, angle_deg)]
    exact = scefm.echoes(air.radar, scene, 4, None, air.frequency_hz, line.positions_m)
    assert unlikeness(exact, wanted) < 1e-8
    options = {"targets": scene, "seed": None, "frequency_hz": air.frequency_hz}
    # A filter rounds the pulse's edges.
    assert unlikeness(rows_of(air.radar, 4, line.positions_m, **options), wanted) < 0.01


def test_leakage_reaches_an_antenna_before_range_zero_and_the_channels_have_their_errors():
    errors = {"channel_gain_db": 6, "channel_phase_rad": 1, "channel_delay_samples": -2}
    faults = scefm.Faults(leakage_snr_db=30, leakage_angle_deg=50, mast_shake_m=1e-6, **errors)
    late_s = -2 / AIR.radar.tx_sample_rate_hz
    gain = 10**0.3 * np.exp(1j + 2j * np.pi * AIR.frequency_hz * late_s)
    line = Line(AIR, (0, 100.3), gains=(1, gain), late_s=(0, late_s))
    wanted = line.frame([Placed(0, 0, 30 + 10 * np.log10(4), 0, 50)])
    options = {"targets": [], "seed": None, "frequency_hz": 2.45e9, "faults": faults}
    rows = rows_of(AIR.radar, 4, line.positions_m, **options).reshape(wanted.shape)
    assert unlikeness(rows[..., 3:55], wanted[..., 3:55]) < 1e-3


def test_noise_is_each_channels_own_and_a_station_is_one_plane_wave():
    noise = rows_of(AIR.radar, 40, (0, 0.05, 0.1), targets=[])
    assert np.abs(noise @ noise.conj().T / noise.shape[1] - np.eye(3)).max() < 0.05
    wide = scefm.Surroundings(stations=[("wide", 0)])
    options = {"targets": [], "seed": None, "frequency_hz": 2.45e9, "surroundings": wide}
    first, second, third = rows_of(AIR.radar, 40, (0, 0.05, 0.1), **options)
    step = np.vdot(first, second) / np.vdot(first, first)
    assert abs(step) == pytest.approx(1, abs=1e-3) and abs(np.angle(step)) > 0.1
    assert unlikeness(np.array([second, third]), np.array([first, second]) * step) < 1e-4


def test_clutter_comes_from_all_sides():
    ground = scefm.Surroundings([(100, 2000)])
    options = {"targets": [], "seed": None, "frequency_hz": 2.45e9, "surroundings": ground}
    first, second = rows_of(replace(AIR.radar, pri_s=40e-6), 1, (0, 0.25), **options)
    assert abs(np.vdot(first, second)) < 0.4 * np.linalg.norm(first) * np.linalg.norm(second)


def test_the_channels_do_not_depend_on_how_the_stream_is_cut():
    options = {
        "targets": [("car", 80, 25, 0, -20, 30)],
        "frequency_hz": 2.45e9,
        "faults": scefm.Faults.ordinary(),
        "surroundings": scefm.Surroundings([(20, 90, 10, 0.3)], stations=["radar", (3e6, 10)]),
    }
    whole, cut = (sinks_of(AIR.radar, 6, PAIR_M, *more, **options) for more in ([], [Chopper(700)]))
    assert np.allclose([s.data() for s in whole], [s.data() for s in cut], atol=1e-4)
    assert tags_of(whole[0], "scefm_sync") == tags_of(whole[1], "scefm_sync") != {}


def test_simulate_then_range(scefm_command):
    scene = "--target 30:35:0:0:25 --target 60:35:1:0:-40deg --frequency 2.4G --frames 1"
    assert scefm_command(f"simulate two --antennas 0,0.05 {scene}").status == 0
    (frame,) = scefm_command("range two --antennas 0,0.05 --json").frames
    assert [target["angle_deg"] for target in frame["targets"]] == pytest.approx([25, -40], abs=2)


@pytest.mark.parametrize("command", ["simulate one", "usrp --simulate --frames 1"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--target 30:25:0:0:10", "--antennas"),
        ("--fault leakage --fault leakage-angle", "--antennas"),
        ("--fault channel-phase", "--antennas"),
        ("--fault dead-channel=0", "--antennas"),
        ("--antennas 0,0.06 --fault dead-channel=2", "no channel 2"),
        ("--antennas 0,0.06 --target 30:25:0:0:91", "angle"),
    ],
)
def test_refusals(scefm_command, command, flags, cause):
    scefm_command(f"{command} {flags}").assert_refused(cause)
