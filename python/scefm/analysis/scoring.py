"""Scores reports against the true scene."""

from collections.abc import Sequence

from ..detection.reports import Frame
from ..simulation.scene import Target


def match_reports(frame: Frame, targets: Sequence[Target], cell_m: float) -> dict[int, int]:
    """Pair targets with reports within half a cell, nearest first: {target: report}."""
    pairs = sorted(
        (abs(report.range_m - target.range_m), target_index, report_index)
        for target_index, target in enumerate(targets)
        for report_index, report in enumerate(frame.targets)
    )
    matches: dict[int, int] = {}
    for error_m, target_index, report_index in pairs:
        if error_m > cell_m / 2:
            break
        if target_index not in matches and report_index not in matches.values():
            matches[target_index] = report_index
    return matches
