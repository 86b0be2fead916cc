"""Makes and saves figures, without pyplot, so that no display or global state is involved."""

import io
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..arrays import Array
from ..errors import ScefmError, printable
from ..recording.files import check_free, write_whole

# Over a narrower span, the colours would make a steady target seem to flicker.
_LEAST_SNR_SPAN_DB = 10.0
_LEGEND_ROW_SHARE = 0.11  # Of a panel's usual height.


def new_figure(
    rows: int, columns: int, size_inches: tuple[float, float], title: str, **layout: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size_inches, layout="constrained")
    # A file's name in a title is text, not a formula.
    figure.suptitle(printable(title), parse_math=False)
    axes = figure.subplots(rows, columns, **layout)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.set_axisbelow(True)
    return figure, axes


def scatter_by_snr(axes: Any, x: Array, y: Array, snr_db: Array) -> None:
    """Reports as dots, with a colour bar."""
    low_db, high_db = (snr_db.min(), snr_db.max()) if len(snr_db) else (0, _LEAST_SNR_SPAN_DB)
    spare_db = max(0, _LEAST_SNR_SPAN_DB - (high_db - low_db)) / 2
    dots = axes.scatter(
        x, y, 20, snr_db, vmin=low_db - spare_db, vmax=high_db + spare_db, rasterized=True
    )
    axes.figure.colorbar(dots, ax=axes, label="SNR (dB)")


def make_room_for_legend(axes: Any, rows: int = 1) -> None:
    """Above all that is drawn."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, low + (high - low) / (1 - rows * _LEGEND_ROW_SHARE))


def check_picture_path(path: Path, overwrite: bool) -> None:
    check_free(path, overwrite)
    if path.suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise ScefmError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")


def save(figure: Figure, path: Path, overwrite: bool) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    write_whole(path, picture.getvalue(), overwrite)
