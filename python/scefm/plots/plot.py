"""`scefm.plot`: our pictures. Each draws on a Matplotlib `ax`, or on a new one, and returns it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..analysis.theory import folded_frequency_hz
from ..arrays import Array
from ..detection.reports import Frame, new_rows
from ..detection.snapshot import RangeSpeedMap
from ..errors import ScefmError, whole
from ..scripting.maps import RangeDoppler, snapshot
from ..scripting.samples import as_samples
from ..scripting.tables import as_frames, table
from ..waveform.radar import Radar
from . import histories
from .colours import THRESHOLD_COLOUR, WAVEFORM_COLOURS
from .profiles import draw_profile, span_of_targets_m
from .range_speed import draw_map

__all__ = ["plan", "profile", "pulse", "range_doppler", "ranges", "speeds"]

_PULSE_POINTS = 2000
# A map's peaks are what stands so far over its noise, which noise alone hardly ever does.
_PEAK_DB = 14.0

Frames = Iterable[Frame | dict]


def _axes(ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot  # It chooses a backend, which a given axes has no need of.

        ax = pyplot.subplots(figsize=(9, 3.5), layout="constrained")[1]
    return ax


def pulse(radar: Radar, ax: Any = None) -> Any:
    """A chirp's frequency against time, as sent and as the ADC's rate folds it."""
    time_s = np.linspace(0, radar.duration_s, _PULSE_POINTS)
    sent_hz, folded_hz = (
        radar.frequency_hz(time_s),
        folded_frequency_hz(radar, time_s, not radar.real_adc),
    )
    ax = _axes(ax)
    ax.plot(time_s, sent_hz, color=WAVEFORM_COLOURS[radar.waveform], label="as sent")
    ax.plot(time_s, folded_hz, ".", ms=1.5, color=THRESHOLD_COLOUR, label="as sampled")
    histories.label_with_prefixes(ax, "s", "Hz")
    ax.set(xlabel="Time", ylabel="Frequency")
    ax.set_title(radar.label, loc="left")
    ax.legend(loc="upper left", markerscale=5)
    return ax


def profile(
    samples: Any,
    radar: Radar | None = None,
    pulses: int | None = None,
    *,
    frame: int = 0,
    ax: Any = None,
    **options: Any,
) -> Any:
    """One frame's level against range, with its threshold, its targets and the ghosts rejected.

    The arguments are those of `detect` for an array, or for what `read` gives. The view is that of
    the targets and ghosts, unless `max_range_m` sets it.
    """
    source = as_samples(samples, radar, pulses, options)
    shot, ax, options = snapshot(source, frame), _axes(ax), source.options
    draw_profile(ax, shot, source.radar.waveform)
    marked_m = [each.range_m for each in shot.frame.targets]
    marked_m += [each.range_m for each in shot.frame.ghosts or ()]
    ax.set_xlim(span_of_targets_m([] if options.get("max_range_m") else marked_m, shot.range_m))
    ax.set_xlabel("Range (m)")
    return ax


def range_doppler(
    maps: RangeDoppler, frames: Frames = (), *, frame: int | None = None, ax: Any = None
) -> Any:
    """One of the `maps` of `scefm.range_doppler`, round its peaks and with a colour bar.

    Args:
        frames: From `detect`. That frame's targets are ringed.
        frame: Its number; by default the first.
    """
    if not isinstance(maps, RangeDoppler):
        raise ScefmError(f"give what scefm.range_doppler returns, not {maps!r:.40}")
    number = int(maps.frame[0]) if frame is None else whole("the frame", frame)
    if number not in maps.frame:
        raise ScefmError(f"there is no frame {number}; the last is {maps.frame[-1]}")
    power = np.abs(maps.values[maps.frame == number][0]) ** 2
    if not (noise := np.median(power) / np.log(2)) > 0:
        raise ScefmError(f"frame {number} is blank, or holds NaN or infinity; choose another")
    level_db = 10 * np.log10(np.maximum(power / noise, 1e-6))
    targets = [t for each in as_frames(frames) if each.frame == number for t in each.targets]
    is_peak = level_db.max(0) > max(_PEAK_DB, level_db.max() - _PEAK_DB)
    span_m = span_of_targets_m([t.range_m for t in targets] or maps.range_m[is_peak], maps.range_m)
    ax = _axes(ax)
    draw_map(ax, RangeSpeedMap(maps.range_m, maps.speed_m_s, level_db), targets, None, span_m)
    ax.set_title(f"Frame {number}" + (": targets kept are ringed" if targets else ""), loc="left")
    return ax


def _rows(frames: Frames) -> tuple[Array, Array | None]:
    """The targets, and the tracks if the frames have been tracked."""

    def rows(of: str) -> Array:
        columns = table(listed, of)
        return new_rows(np.dtype([(name, each.dtype) for name, each in columns.items()]), **columns)

    listed = as_frames(frames)
    is_tracked = bool(listed) and all(frame.tracks is not None for frame in listed)
    return rows("targets"), rows("tracks") if is_tracked else None


def ranges(frames: Frames, ax: Any = None) -> Any:
    """Range against time: the targets of `detect` as dots, and any tracks as lines."""
    targets, tracks = _rows(frames)
    histories.draw_ranges(ax := _axes(ax), targets, tracks)
    return ax


def speeds(frames: Frames, ax: Any = None) -> Any:
    """The same for speed."""
    targets, tracks = _rows(frames)
    if len(targets) and tracks is None and "speed_m_s" not in (targets.dtype.names or ()):
        raise ScefmError("these frames have no speeds; detect with doppler=True or track=True")
    histories.draw_speeds(ax := _axes(ax), targets, tracks)
    return ax


def plan(frames: Frames, ax: Any = None) -> Any:
    """The same from above, to scale, for targets with angles."""
    targets, tracks = _rows(frames)
    if "angle_deg" not in (targets.dtype.names or ()):
        raise ScefmError("these frames have no target with an angle; detect with antennas_m")
    histories.draw_plan(ax := _axes(ax), targets, tracks)
    return ax
