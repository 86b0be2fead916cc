"""The public pictures, and what `--plot` shows."""

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.reports import Detection, Track
from gnuradio.scefm.plots import figure
from gnuradio.scefm.units import format_speed
from matplotlib.figure import Figure

RADAR = scefm.Radar(modulus=0.98)
SCENE = [scefm.Target(500, 25, 0, 300, angle_deg=20), scefm.Target(530, 25, 0, -200, angle_deg=-30)]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def drawn(monkeypatch):
    figures = []
    monkeypatch.setattr(figure, "save", lambda made, *_: figures.append(made))
    return figures


def test_a_profile_shows_the_frame_asked_for_round_its_targets(ax):
    samples = np.concatenate([scefm.echoes(RADAR, [(m, 18)], seed=m) for m in (100, 700)])
    assert scefm.plot.profile(samples, RADAR, frame=1, ax=ax) is ax
    assert ax.get_xlim() == pytest.approx((700, 700), abs=10)
    with pytest.raises(scefm.ScefmError, match="no frame 2; the last is 1"):
        scefm.plot.profile(samples, RADAR, frame=2, ax=ax)


def test_a_kept_target_is_neither_crossed_out_nor_cut_off(ax):
    samples = scefm.echoes(RADAR, [(0, 40), (35, 30, 0, 300)], 8, frequency_hz=1e10)
    scefm.plot.profile(samples, RADAR, 8, doppler=True, frequency_hz=1e10, ax=ax)
    rejected_m, kept_m = (line.get_xdata() for line in ax.lines[2:])
    assert kept_m == pytest.approx([0, 35], abs=0.05)
    assert np.abs(np.subtract.outer(rejected_m, kept_m)).min() > RADAR.cell_m / 2
    assert ax.get_xlim()[0] < 0


def test_a_map_has_a_colour_bar_and_rings(ax):
    samples = scefm.echoes(RADAR, [(500, 25, 0, 300)], 32, frequency_hz=1e10)
    options = {"pulses": 16, "frequency_hz": 1e10}
    maps = scefm.range_doppler(samples, RADAR, **options)
    scefm.plot.range_doppler(
        maps, scefm.detect(samples, RADAR, doppler=True, **options), frame=1, ax=ax
    )
    assert ax.lines[0].get_xydata()[0] == pytest.approx((500, 300), abs=1)
    assert ax.get_xlim() == pytest.approx((500, 500), abs=15)
    assert ax.figure.axes[1].get_ylabel() == "Level over noise (dB)"


def test_histories_and_the_plan():
    options = {"frequency_hz": 1e10, "antennas_m": (0, 0.014)}
    samples = scefm.echoes(RADAR, SCENE, 48, **options)
    frames = scefm.detect(samples, RADAR, 8, doppler=True, **options)
    ranges, speeds, plan = Figure().subplots(3)
    for draw, ax, expected in (
        (scefm.plot.ranges, ranges, [500, 530]),
        (scefm.plot.speeds, speeds, [300, -200]),
    ):
        assert draw(frames, ax).collections[0].get_offsets()[:2, 1].tolist() == pytest.approx(
            expected, abs=5
        )
    scefm.plot.plan(scefm.detect(samples, RADAR, 8, doppler=True, track=True, **options), plan)
    assert plan.lines[0].get_xydata()[-1] == pytest.approx((171, 470), abs=10)
    with pytest.raises(scefm.ScefmError, match="no speeds"):
        scefm.plot.speeds(scefm.detect(scefm.echoes(RADAR, [20]), RADAR), speeds)


def test_the_commands_picture_takes_any_frame_and_zooms(scefm_command, drawn):
    scefm_command("simulate r --frames 12 --target 600:30")
    for flags, title in ("--plot-frame 7", "Frame 7"), ("--start 50us", "Frame 5"):
        assert scefm_command(f"range r --plot r.png {flags}").status == 0
        profile = drawn.pop().axes[0]
        assert profile.get_title("left").startswith(title)
        assert profile.get_xlim() == pytest.approx((600, 600), abs=10)
    assert "no frame 12" in scefm_command("range r --plot r.png --plot-frame 12").err
    scefm_command("range r --plot-frame 1").assert_refused("add --plot")


@pytest.mark.parametrize(
    ("speed_m_s", "std_m_s", "label"),
    [
        (149.2, 180, "+149 ± 180"),
        (25.03, 0.02, "+25.0"),
        (-9.96, 0.4, "-10.0 ± 0.4"),
        (-0.02, 0.03, "+0.0"),
    ],
)
def test_a_speed_is_labelled_with_any_doubt_that_shows(speed_m_s, std_m_s, label):
    assert format_speed(speed_m_s, std_m_s) == f"{label} m/s"


def test_a_steady_target_keeps_one_colour():
    frames = [scefm.Frame(k, k / 10, (Detection(20, 0.1, 25 + k / 10, 0),)) for k in range(4)]
    (dots,) = scefm.plot.ranges(frames, Figure().subplots()).collections
    assert dots.get_clim() == pytest.approx((20.15, 30.15))


@pytest.mark.parametrize("count", [2, 10])
def test_the_legend_hides_no_track(count):
    tracks = tuple(Track(k + 1, 100.0 * k, 0.1, 0, 0.1, 0) for k in range(count))
    frames = [scefm.Frame(k, k / 10, (), tracks=tracks) for k in range(4)]
    axes = scefm.plot.ranges(frames, Figure((9, 3), layout="constrained").subplots())
    axes.figure.draw_without_rendering()
    _, farthest_px = axes.transData.transform((0, tracks[-1].range_m))
    assert axes.get_legend().get_window_extent().y0 > farthest_px
