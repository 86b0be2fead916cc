"""The same samples through both searches: summed on the fast path, and with Doppler."""

import logging
import sys
import threading
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import outdoors
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.monitors import lost_movers
from gnuradio.scefm.detection.reports import Stamp
from gnuradio.scefm.detection.search import keystone
from mover_oracle import RADAR_B, Mover
from oracle import ranges_in
from outdoors import gaussian

TRUTH, PULSES, FRAMES = outdoors.RADAR_B, 8, 12
RADAR = scefm.Radar(**asdict(TRUTH))
SIZE, GAIN_DB, CELL_M = RADAR.pri_samples, 10 * np.log10(PULSES), TRUTH.cell_m
DOPPLER = {"doppler": True, "frequency_hz": 2.45e9}


def pulses_of(scene, rng, more=0):
    """The scene's SNRs are the frame's."""
    pri = TRUTH.frame([(range_m, db - GAIN_DB, phase) for range_m, db, phase in scene])
    return np.tile(pri + more, PULSES) + gaussian(rng, PULSES * SIZE)


def crowd(rng):
    return (scene := TRUTH.crowd(rng, (20, 45))), pulses_of(scene, rng)


def close_pair(rng):
    range_m, phases = rng.uniform(100, 5000), rng.uniform(0, 7, 2)
    scene = [(range_m, 40, phases[0]), (range_m + 1.5 * CELL_M, 28, phases[1])]
    return scene, pulses_of(scene, rng)


def in_clutter(rng):
    scene = [(rng.uniform(150, 250) * CELL_M, 52, 1), (rng.uniform(1300, 3000) * CELL_M, 25, 2)]
    return scene, pulses_of(scene, rng, outdoors.clutter(TRUTH, rng, 100, 200, 28 - GAIN_DB))


def under_a_clipped_echo(rng):
    scene = outdoors.crowd_beyond(TRUTH, rng, 30, 500)
    samples = pulses_of([(rng.uniform(5, 10) * CELL_M, 69, rng.uniform(0, 7)), *scene], rng)
    return scene, outdoors.clipped(samples, 0.7 * outdoors.amplitude(TRUTH, 69 - GAIN_DB))


def under_carriers(rng):
    scene, samples = crowd(rng)
    return scene, samples + outdoors.carriers(rng, len(samples), (10, 25, 40))


def under_bursts(rng):
    scene, samples = crowd(rng)
    return scene, samples + outdoors.bursts(rng, SIZE, pris=PULSES)


BENT = outdoors.BentRadio(TRUTH, np.random.default_rng(1))


def through_a_bent_radio(rng):
    scene = outdoors.crowd_beyond(TRUTH, rng, 9, 700)
    weaker = [(range_m, db - GAIN_DB, phase) for range_m, db, phase in scene]
    return scene, np.concatenate([BENT.frame(weaker, rng) for _ in range(PULSES)])


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (crowd, {}),
        (close_pair, {}),
        (in_clutter, {}),
        (under_a_clipped_echo, {"min_range_m": 15 * CELL_M}),
        (under_carriers, {}),
        (under_bursts, {}),
        (through_a_bent_radio, {"zero_range_m": "direct", "min_range_m": CELL_M}),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_both_searches_agree(make, options):
    rng = np.random.default_rng(17)
    scenes, samples = zip(*(make(rng) for _ in range(FRAMES)), strict=True)
    summed, apart = (
        scefm.detect(np.concatenate(samples), RADAR, PULSES, **options, **more)
        for more in ({}, DOPPLER)
    )
    assert (
        [frame.status for frame in apart] == [frame.status for frame in summed] == ["ok"] * FRAMES
    )
    for frames in summed, apart:
        found, false, _ = TRUTH.score(frames, scenes)
        assert found == 1
        # Dense clutter's own highest peaks pass now and then.
        assert false <= (0.25 if make is in_clutter else 0.1)
    snrs_db = [
        [
            min(frame.targets, key=lambda target: abs(target.range_m - range_m)).snr_db
            for frame, scene in zip(frames, scenes, strict=True)
            for range_m, _, _ in scene
        ]
        for frames in (summed, apart)
    ]
    assert snrs_db[1] == pytest.approx(snrs_db[0], abs=1)


def test_a_carrier_that_is_alike_in_every_pulse_hides_no_still_target():
    rng = np.random.default_rng(2)
    samples = pulses_of([(900, 25, 0)], rng) + 100 * np.exp(
        2j * np.pi * 301.02 / SIZE * np.arange(PULSES * SIZE)
    )
    assert ranges_in(scefm.detect(samples, RADAR, PULSES, **DOPPLER)[0]) == pytest.approx(
        [900], abs=0.5
    )


def test_snr_in_clutter_is_against_the_noise_alone():
    _, samples = in_clutter(np.random.default_rng(3))
    for more in {}, DOPPLER, {"stack_rules": scefm.StackRules(most_passes=30_000)}:
        (frame,) = scefm.detect(samples, RADAR, PULSES, **more)
        assert max(target.snr_db for target in frame.targets) == pytest.approx(
            52, abs=2
        )  # The clutter adds to it.


def test_the_tracker_unfolds_what_the_detector_folded():
    air = RADAR_B.round(
        1.3e9, 16, modulus=0.98, bandwidth_hz=160e6, duration_s=5e-6, pri_s=100e-6, eta=0.15625
    )
    air, rng, speed_m_s = air.but(window=600), np.random.default_rng(4), 864.79
    movers = [Mover(200 + speed_m_s * 16e-4 * k, speed_m_s, 55) for k in range(12)]
    samples = np.array([air.frame([mover], rng) for mover in movers])
    tracker = scefm.Tracker(air.radar, air.frequency_hz)
    frames = scefm.detect(
        samples.ravel(), air.radar, 16, doppler=True, frequency_hz=air.frequency_hz
    )
    (track,) = [tracker.update(frame) for frame in frames][-1].tracks
    assert track.speed_m_s == pytest.approx(speed_m_s, abs=0.1)
    assert track.range_m == pytest.approx(movers[-1].range_m, abs=0.02)


class Watched(scefm.SearchRules):
    """Notes which rules are read, other than to be checked or compared."""

    read = set()

    def __getattribute__(self, name):
        if Path(sys._getframe(1).f_code.co_filename).name not in ("rules.py", "<string>"):
            Watched.read.add(name)
        return super().__getattribute__(name)


def doubled(names):
    return Watched(**{name: 2 * getattr(scefm.SearchRules, name) for name in names})


def test_a_rule_that_is_given_to_the_general_search_is_read_or_refused():
    staggered, taken = scefm.Radar(**asdict(TRUTH) | {"pri_s": 100.01e-6}), []
    silence = np.zeros(3 * SIZE, complex)
    for name in (field.name for field in fields(scefm.SearchRules)):
        refusals = []
        for radar, more in (RADAR, DOPPLER), (staggered, {}):
            try:
                scefm.detect(silence, radar, 2, rules=doubled([name]), **more)
            except scefm.ScefmError as error:
                refusals.append(name in str(error))
        assert refusals in ([], [True, True])
        taken += [name] * (not refusals)

    rng, rules = np.random.default_rng(5), doubled(taken)
    samples = pulses_of([(300, 40, 0), (302, 38, 2), (900, 70, 1), (4000, 30, 0)], rng)
    samples += np.tile(outdoors.clutter(TRUTH, rng, 2500, 100, 15), PULSES)
    samples += outdoors.carriers(rng, len(samples), [9])
    Watched.read.clear()
    scefm.detect(samples, RADAR, PULSES, rules=rules, list_ghosts=True, **DOPPLER)
    assert set(taken) - Watched.read == set()


@pytest.mark.parametrize("more", [{}, DOPPLER])
def test_a_rule_of_the_cfar_steers_both_searches(more):
    ((range_m, _, _), _), samples = in_clutter(np.random.default_rng(6))
    for margin, is_found in (1.3, True), (1e4, False):
        rules = scefm.SearchRules(floor_margin=margin)
        (frame,) = scefm.detect(samples, RADAR, PULSES, rules=rules, **more)
        assert (pytest.approx(range_m, abs=1) in ranges_in(frame)) == is_found


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rules": scefm.SearchRules(disturbed_ratio=9), "clean": False}, "cleaning, which is off"),
        ({"stack_rules": scefm.StackRules(alias_margin=1)}, "alias_margin needs Doppler"),
        ({"stack_rules": scefm.StackRules(), "method": "threshold"}, "no stack_rules"),
        (
            {
                "stack_rules": scefm.StackRules(near_cells=9),
                "rules": scefm.SearchRules(floor_near_cells=8),
            },
            "two values",
        ),
    ],
)
def test_a_rule_without_a_use_is_refused(options, words):
    with pytest.raises(scefm.ScefmError, match=words):
        scefm.detect(np.zeros(SIZE, complex), RADAR, **options)


def test_stack_rules_are_used_on_summed_pulses_too():
    _, samples = close_pair(np.random.default_rng(7))
    (frame,) = scefm.detect(samples, RADAR, PULSES, stack_rules=scefm.StackRules(most_passes=1))
    assert frame.status == "limited"


def test_default_rules_change_nothing():
    _, samples = close_pair(np.random.default_rng(7))
    defaults = {"rules": scefm.SearchRules(), "stack_rules": scefm.StackRules()}
    assert scefm.detect(samples, RADAR, PULSES, **defaults) == scefm.detect(samples, RADAR, PULSES)


def test_the_search_leaves_no_thread_behind():
    detector, before = RADAR_B.but(pulses=4).detector(), set(threading.enumerate())
    detector.detect(
        Cpi.of_pulses(gaussian(np.random.default_rng(8), 8 * 5000).reshape(8, 4, -1)), Stamp()
    )
    assert set(threading.enumerate()) <= before


def test_a_check_for_movers_that_is_refused_says_so(caplog):
    samples = RADAR_B.frame([Mover(300, 30, 40)], np.random.default_rng(9)).ravel()
    with caplog.at_level(logging.WARNING), pytest.MonkeyPatch.context() as patch:
        patch.setattr(keystone, "MAX_GRID_POINTS", 1)
        scefm.detect(samples, RADAR_B.radar, 32)
    assert "something seems to move" in caplog.text
    assert "the limit is 1" in caplog.text


def test_a_still_scene_is_not_searched_for_movers(monkeypatch):
    monkeypatch.setattr(lost_movers, "Fitter", None)
    rng = np.random.default_rng(10)
    samples = RADAR_B.frame([Mover(0, 0, 75), Mover(300, 0, 40)], rng).ravel()
    assert len(scefm.detect(samples, RADAR_B.radar, 32)[0].targets) == 2
