"""The detector's options and its answers to odd input, on plain arrays."""

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.cleaning.clipping import is_clipped
from hypothesis import given
from hypothesis import strategies as st
from oracle import Truth, ranges_in

RADAR, TRUTH = scefm.Radar(), Truth()


def frame_of(*scene, truth=TRUTH, seed=0):
    return truth.frame([(*target, 0.0)[:3] for target in scene], np.random.default_rng(seed))


def ranges(samples, radar=RADAR, **options):
    return ranges_in(scefm.detect(samples, radar, **options)[0])


def test_snr_and_phase_are_those_after_summing():
    samples = np.concatenate([frame_of((333.3, 25, 1.2), seed=k) for k in range(16)])
    (target,) = scefm.detect(samples, RADAR, pulses=16)[0].targets
    assert target.snr_db == pytest.approx(25 + 10 * np.log10(16), abs=0.4)
    assert target.phase_rad == pytest.approx(1.2, abs=0.15)


@given(st.floats(0, 1199.1), st.floats(-3, 3), st.integers(-30, 30))
def test_a_lone_echo_is_found_anywhere_at_any_gain(range_m, phase_rad, exponent):
    samples = TRUTH.frame([(range_m, 25, phase_rad)]) * np.float32(10.0**exponent)
    (target,) = scefm.detect(samples, RADAR)[0].targets
    assert (target.range_m, target.phase_rad) == pytest.approx((range_m, phase_rad), abs=1e-3)


@pytest.mark.parametrize("method", ["ghost-aware", "threshold", "ca-cfar", "os-cfar"])
@pytest.mark.parametrize("value", [0, 1 + 1j])
def test_constant_input_has_no_targets(method, value):
    (frame,) = scefm.detect(np.full(2400, value, complex), RADAR, method=method)
    assert (frame.targets, frame.status) == ((), "ok")


@pytest.mark.parametrize("method", ["ghost-aware", "threshold", "os-cfar"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_nan_costs_its_frame_only(method, bad):
    samples = np.concatenate([frame_of((50 * RADAR.bin_m, 20), seed=k) for k in range(3)])
    samples[3000] = bad
    frames = scefm.detect(samples, RADAR, method=method)
    assert [(f.status, len(f.targets)) for f in frames] == [("ok", 1), ("invalid", 0), ("ok", 1)]


def test_ghosts_are_listed_with_their_cause():
    samples = frame_of((100, 35), (700, 30), truth=Truth("lfm"))
    (frame,) = scefm.detect(samples, scefm.Radar("lfm"), list_ghosts=True)
    for ghost_m, cause_m, snr_db in [(339.8, 100, 21), (460.2, 700, 16), (939.8, 700, 16)]:
        nearby = [ghost for ghost in frame.ghosts if abs(ghost.range_m - ghost_m) < 1.5]
        assert max(ghost.snr_db for ghost in nearby) == pytest.approx(snr_db, abs=2)
        assert [ghost.cause_range_m for ghost in nearby] == pytest.approx(
            [cause_m] * len(nearby), abs=0.1
        )


@pytest.mark.parametrize("waveform", ["lfm", "scefm"])
@pytest.mark.parametrize("outside_m", [90.0, 520.0, 1250.0, 1420.0, 1490.0])
def test_echoes_outside_the_span_leave_no_ghosts_inside(waveform, outside_m):
    radar = scefm.Radar(waveform)
    samples = scefm.echoes(radar, [(outside_m, 50), (300, 20)], seed=1)
    assert ranges(samples, radar, min_range_m=100, max_range_m=500) == pytest.approx([300], abs=0.1)
    if outside_m > radar.max_range_m:
        assert ranges(samples, radar) == pytest.approx([300], abs=0.1)
        assert ranges(samples, radar, max_range_m=1498) == pytest.approx([300, outside_m], abs=0.3)


def test_thirty_targets_do_not_raise_the_noise_estimate():
    scene = [(r, 40, r) for r in np.linspace(10, 1150, 29)] + [(600.5, 18, 0)]
    (frame,) = scefm.detect(frame_of(*scene), RADAR)
    assert ranges_in(frame) == pytest.approx(sorted(r for r, _, _ in scene), abs=0.1)
    assert np.median([target.snr_db for target in frame.targets]) == pytest.approx(40, abs=0.3)


def test_hitting_the_bound_is_said_and_keeps_the_strongest():
    samples = frame_of((100, 40), (300, 20), (500, 45), (800, 22))
    (frame,) = scefm.detect(samples, RADAR, max_targets=2)
    assert frame.status == "limited"
    assert ranges_in(frame) == pytest.approx([100, 500], abs=0.1)
    assert scefm.detect(samples, RADAR, max_targets=4)[0].status == "ok"


def test_the_kernel_follows_the_rules_that_it_is_given():
    samples = frame_of((100, 50), (300, 20))
    (frame,) = scefm.detect(samples, RADAR, rules=scefm.SearchRules(most_rounds=1))
    assert (frame.status, ranges_in(frame)) == ("limited", pytest.approx([100], abs=0.1))
    pair = frame_of((100, 30), (100.35, 30, 2))
    assert len(ranges(pair, max_range_m=110)) == 2
    assert len(ranges(pair, max_range_m=110, rules=scefm.SearchRules(split_margin=100))) == 1
    with pytest.raises(scefm.ScefmError, match="most_leads"):
        scefm.SearchRules(most_leads=0)


def test_dynamic_range_hides_only_what_a_stronger_echo_overlaps():
    samples = frame_of((100, 60), (130, 45), (160, 25), (900, 20))
    assert ranges(samples) == pytest.approx([100, 130, 160, 900], abs=0.1)
    assert ranges(samples, dynamic_range_db=25) == pytest.approx([100, 130, 900], abs=0.1)


def test_a_hidden_target_casts_no_ghost_clear_of_the_echo_that_hides_it():
    samples = frame_of((10, 65), (280, 38), truth=Truth("lfm"))
    assert ranges(samples, scefm.Radar("lfm"), dynamic_range_db=20) == pytest.approx([10], abs=0.1)


def test_a_far_target_does_not_set_the_search_chasing_a_bent_pulse():
    rng = np.random.default_rng(0)
    bent = [(10, 62, 0), (8.4, 37, 1), (8.9, 40, 2), (11.1, 40, -1), (11.6, 37, 0.5)]
    scenes = [[(10, 62, 0), (rng.uniform(380, 600), 25, 0)] for _ in range(200)]
    samples = np.array([TRUTH.frame([*bent, scene[1]], rng) for scene in scenes])
    frames = scefm.detect(samples, RADAR, dynamic_range_db=18)
    found, false, _ = TRUTH.score(frames, scenes)
    assert (found, {frame.status for frame in frames}) == (1, {"ok"})
    assert false <= 0.02


def test_dc_offset_is_removed():
    samples = frame_of((100, 20)) + np.complex64(300 - 200j)
    assert ranges(samples) == pytest.approx([100], abs=0.1)
    assert ranges(samples, remove_dc=False) != pytest.approx([100], abs=0.1)


def test_a_receiver_blanked_while_it_transmits_gives_no_false_reports():
    samples = np.array([frame_of((700, 25), seed=k) for k in range(30)])
    samples[:, :480] = 0
    frames = scefm.detect(samples, RADAR)
    assert TRUTH.score(frames, [[(700, 25, 0)]] * 30)[:2] == (1, 0)
    assert {frame.status for frame in frames} == {"ok"}


def test_background_is_subtracted_although_the_radios_phase_has_changed():
    clutter = [(5, 55, 0), (9, 40, 1), (60, 35, 2)]
    samples = 0.8j * frame_of(*clutter, (8, 25, 1))
    options = {"background": TRUTH.frame(clutter)}
    assert ranges(samples, **options) == pytest.approx([8], abs=0.05)
    assert ranges(samples, **options, zero_range_m="direct") == pytest.approx([3], abs=0.05)


def test_zero_range_from_the_direct_path():
    samples = frame_of((426, 50), (464, 30))
    assert ranges(samples, zero_range_m="direct", min_range_m=5) == pytest.approx([38], abs=0.03)
    assert ranges(samples, zero_range_m=400) == pytest.approx([26, 64], abs=0.03)


def test_a_reference_stands_in_for_the_formula_between_samples():
    truth = Truth("hfm")
    pulse = np.pad(truth.pulse(np.arange(1200) / 600e6), (60, 100))
    samples = frame_of((50.3, 35), (51.9, 25), truth=truth)
    found = ranges(samples, reference=scefm.Reference(pulse, 600e6))
    lead_m = 60 * 299_792_458 / 2 / 600e6
    assert found == pytest.approx([50.3 - lead_m, 51.9 - lead_m], abs=0.05)


def test_an_aliased_reference_is_warned_of(caplog):
    scefm.detect(
        frame_of(), RADAR, reference=scefm.Reference(TRUTH.frame([(0, 30, 0)])[:480], 240e6)
    )
    assert "probably aliased" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pfa": 0}, "pfa"),
        ({"method": "magic"}, "one of"),
        ({"min_range_m": 1300}, "under the maximum"),
        ({"max_range_m": 2000}, "ranges repeat"),
        ({"dynamic_range_db": -3}, "above 0"),
        ({"max_targets": 10**6}, "512"),
        ({"pulses": 2}, "needs 4800 samples"),
        ({"background": "empty.cf32"}, "an array"),
        ({"reference": np.ones(100)}, "scefm.Reference"),
        ({"background": np.ones(5)}, "one PRI"),
        ({"reference": scefm.Reference(np.hanning(9000), 240e6)}, "not shorter than the PRI"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        scefm.detect(frame_of(), RADAR, **options)


@pytest.mark.parametrize("real", [False, True])
def test_clipping_is_told_from_chirps_and_noise_at_any_gain(real):
    rng = np.random.default_rng(0)
    for k in range(100):
        samples = 1e-3 * TRUTH.frame(TRUTH.crowd(rng, (30, 60)), rng if k % 2 else None, real)
        assert not is_clipped(samples)
        parts = samples.view(np.float32)
        assert is_clipped(np.clip(parts, -0.4 * parts.max(), 0.4 * parts.max()).view(samples.dtype))
