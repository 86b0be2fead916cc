"""The paper's experiments, and the comparison of detectors, as tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from ..arrays import Array
from ..detection.compression import Compressor, compress, smooth_oversample
from ..detection.model.pulse import pulse_model
from ..detection.settings import METHODS
from ..errors import ScefmError, finite
from ..limits import MAX_OVERSAMPLE
from ..options import check_options, declaring, named, option
from ..options.kinds import Count, Number, Positive
from ..scripting.ranging import detect_in
from ..scripting.samples import as_samples
from ..simulation.scene import Target, complex_noise, echoes, random_crowd
from ..waveform.radar import Radar
from ..waveform.response import GHOST_ZONE_CELLS
from ..waveform.sweep import WAVEFORMS
from . import theory
from .scoring import match_reports

Table = list[dict[str, float | str]]
SNRS_DB = np.arange(0.0, 50.1, 2.0)
SEPARATIONS_CELLS = (1.0, 20.0)
_MOST_SEPARATIONS = 40
_PHASES = 2048
_BATCH_SAMPLES = 2**21
_MOST_SAMPLES = 2**34
# The chance that a correct curve is called wrong.
_SIGNIFICANCE = 1e-4


@declaring
@dataclass(frozen=True)
class Study:
    """The paper's two targets are a reference one and a weak one behind it."""

    radar: Radar
    range_m: float = option(20.0, Number("m", 0.0), "the reference target's range")
    separation_m: float = option(1.4, Positive("m"), "how far behind it the weak one lies")
    snr_db: float = option(
        25.0, Number("dB", -50, 80), "the reference target's SNR, where that is not what varies"
    )
    weak_db: float = option(10.0, Number("dB", -50, 80), "how much weaker the second target is")
    phase_rad: float | None = option(
        None,
        Number("rad"),
        "the weak target's, against the other; by default random in a trial, and 0 in a profile",
    )
    pfa: float = option(1e-3, Number("", 1e-12, 0.1), "the paper's P_FA, for a bin")
    detector_pfa: float = option(1e-6, Number("", 1e-30, 0.1), "that of the detectors compared")
    trials: int = option(2000, Count(10, 10**6), "noisy pulses for each Monte Carlo point")
    frames: int = option(300, Count(1, 10**5), "scenes on which the detectors are compared")
    seed: int = option(0, Count(), "of all noise and scenes")

    def __post_init__(self) -> None:
        check_options(self)
        behind_m = max(self.separation_m, SEPARATIONS_CELLS[1] * self.radar.cell_m)
        finite(named("range_m"), self.range_m, 0, self.radar.max_range_m - behind_m)
        work = 300 * self.trials * 2 * self.radar.pulse_samples
        if work + 12 * self.frames * self.radar.pri_samples > _MOST_SAMPLES:
            raise ScefmError("this study would take hours; use fewer trials or frames")
        self.radars()

    def radars(self) -> list[Radar]:
        """The three chirps, and after them the radar's own pulse or law if it has one."""
        radar, own = self.radar, [self.radar] if self.radar.pulse_digest else []
        if own and radar.f_low_hz <= 0:
            # HFM cannot sweep through 0 Hz, so the chirps have the paper's shape and are shifted.
            f_low_hz = radar.bandwidth_hz * Radar.f_low_hz / Radar.bandwidth_hz
            shift_hz = radar.shift_hz + radar.f_low_hz - f_low_hz
            radar = replace(radar, waveform="lfm", f_low_hz=f_low_hz, shift_hz=shift_hz)
        return [*(replace(radar, waveform=waveform) for waveform in WAVEFORMS), *own]

    def on_grid_m(self, range_m: float) -> float:
        return round(range_m / self.radar.bin_m) * self.radar.bin_m

    def rng(self, experiment: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, experiment])


def frequency_laws(study: Study) -> Table:
    time_s = np.linspace(0, study.radar.duration_s, 801)
    return [
        {"waveform": radar.waveform, "time_s": t, "frequency_hz": plain, "folded_hz": folded}
        for radar in study.radars()
        if radar.own_pulse is None
        for t, plain, folded in zip(
            time_s,
            radar.frequency_hz(time_s),
            theory.folded_frequency_hz(radar, time_s),
            strict=True,
        )
    ]


def range_profiles(study: Study) -> Table:
    """Two equal targets at their true ranges, without noise."""
    second_m = study.range_m + study.separation_m
    targets = [Target(study.range_m), Target(second_m, phase_rad=study.phase_rad or 0.0)]
    rows: Table = []
    for radar in study.radars():
        oversample = min(4 * smooth_oversample(radar), MAX_OVERSAMPLE)
        samples = echoes(radar, targets, seed=None)
        level = np.abs(compress(samples, radar, oversample=oversample)[0])
        level /= level.max()
        range_m = np.arange(len(level)) * radar.bin_m / oversample
        margin_m = 8 * radar.cell_m
        for k in np.flatnonzero(
            (range_m > study.range_m - margin_m) & (range_m < second_m + margin_m)
        ):
            point = {
                "range_m": range_m[k],
                "magnitude": level[k],
                "on_grid": int(k % oversample == 0),
            }
            rows.append({"waveform": radar.waveform, **point})
    return rows


def worst_ghost_lag(radar: Radar) -> int:
    """The on-grid lag of the highest alias. HFM's skirt is no alias, so its lags start at N/4."""
    first = math.floor(GHOST_ZONE_CELLS * radar.cell_m / radar.bin_m) + 1
    if radar.waveform == "hfm":
        first = max(first, math.ceil(radar.pulse_samples / 4))
    lags = np.arange(first, math.ceil(radar.pulse_samples))
    if len(lags) == 0:
        raise ScefmError("the pulse spans under 10 cells, so it has no ghosts to study")
    return int(lags[np.argmax(np.abs(theory.autocorrelation(radar, lags)))])


def _count_crossings(
    radar: Radar,
    targets: list[Target],
    range_m: float,
    threshold: float,
    trials: int,
    rng: np.random.Generator,
    random_phase: bool = False,
) -> int:
    """How many noisy pulses, put through the matched filter, pass the threshold at a bin.

    `random_phase` applies to the last target.
    """
    index = round(range_m / radar.bin_m)
    # Samples after the last echo and the tested delay play no part.
    last_m = max(range_m, *(target.range_m for target in targets))
    size = math.ceil(last_m / radar.bin_m + radar.pulse_samples) + 2
    short = replace(radar, pri_s=size / radar.sample_rate_hz, tx_rate_hz=None)
    others, last = (echoes(short, some, seed=None) for some in (targets[:-1], targets[-1:]))
    model = pulse_model(short)
    compressor = Compressor(model, short.pri_samples, 1)
    crossings, batch = 0, max(1, _BATCH_SAMPLES // size)
    for first in range(0, trials, batch):
        frames = complex_noise(rng, min(batch, trials - first) * size, 1.0).reshape(-1, size)
        turns = np.exp(2j * np.pi * random_phase * rng.random((len(frames), 1)))
        frames += others + turns.astype(np.complex64) * last
        level = np.abs(compressor.profiles(frames)[:, index]) * math.sqrt(model.energy)
        crossings += int(np.count_nonzero(level > threshold))
    return crossings


def _detection_point(
    study: Study, radar: Radar, snr_db: float, separation_m: float, rng: np.random.Generator
) -> dict[str, float]:
    strong = Target(study.on_grid_m(study.range_m), snr_db)
    weak_m = strong.range_m + max(radar.bin_m, study.on_grid_m(separation_m))
    weak = Target(weak_m, snr_db - study.weak_db, study.phase_rad or 0.0)
    leaked, own = (theory.leakage(radar, [target], weak_m) for target in (strong, weak))
    threshold = float(theory.rician_threshold(study.pfa, leaked))
    random_phase = study.phase_rad is None
    hits = _count_crossings(
        radar, [strong, weak], weak_m, threshold, study.trials, rng, random_phase
    )
    turns = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES) if random_phase else 1
    closed_form = float(np.mean(theory.detection_probability(own * turns, leaked, study.pfa)))
    return {"closed_form": closed_form, "monte_carlo": hits / study.trials, "trials": study.trials}


def _ghost_point(
    study: Study, radar: Radar, snr_db: float, lag: int, rng: np.random.Generator
) -> dict[str, float]:
    target = Target(study.on_grid_m(study.range_m), snr_db)
    ghost_m = target.range_m + lag * radar.bin_m
    threshold = math.sqrt(-math.log(study.pfa))
    hits = _count_crossings(radar, [target], ghost_m, threshold, study.trials, rng)
    closed_form = float(
        theory.ghost_probability(theory.leakage(radar, [target], ghost_m), study.pfa)
    )
    return {"closed_form": closed_form, "monte_carlo": hits / study.trials, "trials": study.trials}


def against_snr(study: Study, on_step: Callable[[], object] = lambda: None) -> Table:
    rng = study.rng(3)
    rows: Table = []
    for radar in study.radars():
        lag = worst_ghost_lag(radar)
        for snr_db in SNRS_DB:
            for quantity, point in (
                ("p_d", _detection_point(study, radar, snr_db, study.separation_m, rng)),
                ("p_g", _ghost_point(study, radar, snr_db, lag, rng)),
            ):
                rows.append(
                    {"waveform": radar.waveform, "quantity": quantity, "snr_db": snr_db, **point}
                )
            on_step()
    return rows


def separations_m(radar: Radar) -> Array:
    first, last = (cells * radar.cell_m / radar.bin_m for cells in SEPARATIONS_CELLS)
    bins = np.linspace(max(1, first), max(1, last), _MOST_SEPARATIONS)
    return np.unique(np.round(bins)) * radar.bin_m


def against_separation(study: Study, on_step: Callable[[], object] = lambda: None) -> Table:
    rng = study.rng(4)
    rows: Table = []
    for radar in study.radars():
        for separation_m in separations_m(radar):
            point = _detection_point(study, radar, study.snr_db, separation_m, rng)
            rows.append(
                {
                    "waveform": radar.waveform,
                    "quantity": "p_d",
                    "separation_m": separation_m,
                    **point,
                }
            )
            on_step()
    return rows


def disagreements(rows: Table) -> Table:
    """The points whose Monte Carlo count lies outside the binomial limits of their closed form."""
    chance, share, trials = (
        np.array([row[key] for row in rows], dtype=float)
        for key in ("closed_form", "monte_carlo", "trials")
    )
    hits = np.rint(share * trials)
    tail = np.minimum(
        stats.binom.cdf(hits, trials, chance), stats.binom.sf(hits - 1, trials, chance)
    )
    return [
        row for row, p in zip(rows, tail, strict=True) if not p > _SIGNIFICANCE / (2 * len(rows))
    ]


def compare_detectors(study: Study, on_step: Callable[[], object] = lambda: None) -> Table:
    """Every detector on the same off-grid crowds."""
    rows: Table = []
    for radar in study.radars():
        rng = study.rng(5)
        found, reported = dict.fromkeys(METHODS, 0), dict.fromkeys(METHODS, 0)
        total, batch = 0, max(1, _BATCH_SAMPLES // radar.pri_samples)
        for first in range(0, study.frames, batch):
            scenes = [random_crowd(radar, rng) for _ in range(min(batch, study.frames - first))]
            samples = np.concatenate([echoes(radar, scene, seed=rng) for scene in scenes])
            total += sum(map(len, scenes))
            for method in METHODS:
                options = {"method": method, "pfa": study.detector_pfa}
                frames = detect_in(as_samples(samples, radar, 1, options), diagnosis=False)
                for frame, scene in zip(frames, scenes, strict=True):
                    found[method] += len(match_reports(frame, scene, radar.cell_m))
                    reported[method] += len(frame.targets)
        rows += [
            {
                "waveform": radar.waveform,
                "detector": method,
                "found_share": found[method] / total,
                "false_per_frame": (reported[method] - found[method]) / study.frames,
            }
            for method in METHODS
        ]
        on_step()
    return rows
