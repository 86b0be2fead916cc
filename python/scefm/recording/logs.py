"""Detections as text. A whole batch is formatted in one operation, which keeps up with a radio."""

from functools import lru_cache

import numpy as np

from .. import _kernels
from ..core.arrays import Array
from ..core.reports import GHOST_COLUMNS, STATUSES, TARGET_COLUMNS, Batch

_FORMATS = {
    "range_m": "%.6f",
    "range_std_m": "%.3e",
    "snr_db": "%.2f",
    "phase_rad": "%.4f",
    "cause_range_m": "%.6f",
}
CSV_HEADER = ",".join(["frame", "time_s", *TARGET_COLUMNS]) + "\n"
_CSV_ROW = ",".join(["%.0f", "%.9f", *(_FORMATS[name] for name in TARGET_COLUMNS)]) + "\n"


def target_rows(batch: Batch) -> Array:
    """Rows of (frame, time_s) and the target's columns."""
    return np.hstack([batch.heads[batch.targets[:, 0].astype(int), :2], batch.targets[:, 1:]])


def csv_rows(batch: Batch) -> str:
    """One row for each target. Every field is a number."""
    return _kernels.fill_template(_CSV_ROW * len(batch.targets), target_rows(batch))


@lru_cache(maxsize=1024)
def _json_template(status: int, targets: int, ghosts: int | None) -> str:
    def listed(columns: list[str], count: int) -> str:
        item = "{" + ", ".join(f'"{name}": {_FORMATS[name]}' for name in columns) + "}"
        return "[" + ", ".join([item] * count) + "]"

    return (
        f'{{"frame": %.0f, "time_s": %.9f, "targets": {listed(TARGET_COLUMNS, targets)}'
        + ("" if ghosts is None else f', "ghosts": {listed(GHOST_COLUMNS, ghosts)}')
        + f', "status": "{STATUSES[status]}", "lost_frames": %.0f}}\n'
    )


def json_lines(batch: Batch) -> str:
    """One line for each frame."""
    rows = np.arange(len(batch))[:, None]
    pieces = [np.hstack([rows, batch.heads[:, :2]]), batch.targets]
    ghost_counts: list = [None] * len(batch)
    if batch.ghosts is not None:
        pieces.append(batch.ghosts)
        ghost_counts = batch.counts(batch.ghosts).tolist()
    pieces.append(np.hstack([rows, batch.heads[:, 3:]]))
    owners = np.concatenate([np.repeat(piece[:, 0], piece.shape[1] - 1) for piece in pieces])
    values = np.concatenate([piece[:, 1:].ravel() for piece in pieces])
    statuses = batch.heads[:, 2].astype(int).tolist()
    templates = map(_json_template, statuses, batch.counts(batch.targets).tolist(), ghost_counts)
    return _kernels.fill_template("".join(templates), values[np.argsort(owners, kind="stable")])
