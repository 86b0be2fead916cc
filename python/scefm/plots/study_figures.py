"""The figures of `scefm study`, each drawn from its table."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..analysis.study import Study, Table
from ..arrays import Array
from ..detection.settings import METHODS
from ..units import format_quantity
from .colours import TARGET_COLOUR, THRESHOLD_COLOUR, WAVEFORM_COLOURS
from .figure import new_figure

_DETECTOR_LABELS = {method: label.replace(" ", "\n") for method, label in METHODS.items()}


def _column(rows: Table, key: str, **wanted: Any) -> Array:
    return np.array([row[key] for row in rows if wanted.items() <= row.items()])


def _unit_for(value: float, unit: str) -> tuple[float, str]:
    number, name = format_quantity(value, unit).split()
    return value / float(number), name.replace("u", "µ")


def _legend(axes: Any, study: Study, extras: dict[str, dict[str, Any]], **place: Any) -> None:
    handles = [
        Line2D([], [], color=WAVEFORM_COLOURS[r.waveform], label=r.label) for r in study.radars()
    ]
    handles += [
        Line2D([], [], color=TARGET_COLOUR, label=text, **style) for text, style in extras.items()
    ]
    axes.legend(handles=handles, fontsize="small", **place)


def frequency_laws(study: Study, rows: Table) -> Figure:
    radar = study.radar
    figure, panels = new_figure(1, 2, (11, 4.2), "Frequency laws", sharex=True)
    second, time_unit = _unit_for(radar.duration_s, "s")
    hertz, frequency_unit = _unit_for(radar.bandwidth_hz, "Hz")
    titles = {
        "frequency_hz": "As sent",
        "folded_hz": f"Folded by a real ADC at η = {radar.eta:.4g}",
    }
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for waveform, colour in WAVEFORM_COLOURS.items():
            time_s, frequency_hz = (_column(rows, k, waveform=waveform) for k in ("time_s", key))
            axes.plot(time_s / second, frequency_hz / hertz, color=colour)
        axes.set(title=title, xlabel=f"Time ({time_unit})", ylabel=f"Frequency ({frequency_unit})")
    _legend(panels[0], study, {})
    return figure


def range_profiles(study: Study, rows: Table) -> Figure:
    title = f"Two equal targets {study.separation_m:g} m apart, without noise"
    figure, axes = new_figure(1, 1, (8, 4.8), title)
    for waveform, colour in WAVEFORM_COLOURS.items():
        for wanted, style in (({}, {}), ({"on_grid": 1}, {"marker": "o", "ls": "", "ms": 4})):
            points = (
                _column(rows, k, waveform=waveform, **wanted) for k in ("range_m", "magnitude")
            )
            axes.plot(*points, color=colour, **style)
    for range_m in (study.range_m, study.range_m + study.separation_m):
        axes.axvline(range_m, color=TARGET_COLOUR, ls=":", lw=1)
    axes.set(
        xlabel="Range (m)", ylabel="Matched filter's magnitude (share of its peak)", ylim=(0, 1.05)
    )
    _legend(
        axes,
        study,
        {"the paper's grid": {"marker": "o", "ls": "", "ms": 4}, "true range": {"ls": ":"}},
    )
    return figure


def _probabilities(axes: Any, rows: Table, across: str, quantity: str) -> None:
    for waveform, colour in WAVEFORM_COLOURS.items():
        x, theory, trial = (
            _column(rows, key, waveform=waveform, quantity=quantity)
            for key in (across, "closed_form", "monte_carlo")
        )
        axes.plot(x, theory, color=colour)
        axes.plot(x, trial, "o", color=colour, mfc="none", ms=5)
    axes.set_ylim(-0.03, 1.03)


_CURVES: dict[str, dict[str, Any]] = {
    "closed form": {},
    "Monte Carlo": {"marker": "o", "ls": "", "mfc": "none"},
}


def against_snr(study: Study, rows: Table) -> Figure:
    title = (
        f"Detection and ghosts against SNR, at η = {study.radar.eta:.4g} and P_FA = {study.pfa:g}"
    )
    figure, (found, ghosts) = new_figure(1, 2, (11, 4.6), title)
    _probabilities(found, rows, "snr_db", "p_d")
    _probabilities(ghosts, rows, "snr_db", "p_g")
    found.set(
        title=f"A target {study.weak_db:g} dB weaker, "
        f"{study.on_grid_m(study.separation_m):.3g} m behind",
        xlabel="Stronger target's SNR (dB)",
        ylabel="Probability of detection, P_D",
    )
    ghosts.set(
        title="A lone target's worst ghost",
        xlabel="Target's SNR (dB)",
        ylabel="Probability of a ghost, P_G",
    )
    _legend(found, study, _CURVES, loc="upper left")
    return figure


def against_separation(study: Study, rows: Table) -> Figure:
    title = f"A {study.snr_db - study.weak_db:g} dB target behind one of {study.snr_db:g} dB"
    figure, axes = new_figure(1, 1, (8, 4.8), title)
    _probabilities(axes, rows, "separation_m", "p_d")
    axes.set(xlabel="Separation (m)", ylabel="Probability of detection, P_D")
    _legend(axes, study, _CURVES, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def compare_detectors(study: Study, rows: Table) -> Figure:
    title = f"Detectors on {study.frames} scenes of 1–6 off-grid targets of 18–45 dB"
    figure, (found, false) = new_figure(1, 2, (11, 4.6), title)
    for axes, key, scale, form in (
        (found, "found_share", 100, "%.0f"),
        (false, "false_per_frame", 1, "%.2g"),
    ):
        waveforms = [radar.waveform for radar in study.radars()]
        step = 0.84 / len(waveforms)
        for place, waveform in enumerate(waveforms):
            values = scale * _column(rows, key, waveform=waveform)
            bars = axes.bar(
                np.arange(len(METHODS)) + step * (place + 0.5) - 0.42,
                values,
                step - 0.02,
                color=WAVEFORM_COLOURS[waveform],
            )
            axes.bar_label(bars, fmt=form, fontsize="small", color=THRESHOLD_COLOUR)
        axes.set_xticks(range(len(METHODS)), [_DETECTOR_LABELS[method] for method in METHODS])
    found.set(ylabel="Targets found (%)", ylim=(0, 108))
    false.set(ylabel="False reports a frame")
    _legend(false, study, {}, loc="upper right")
    return figure
