"""Makes and saves figures, without pyplot, so that no display or global state is involved."""

import io
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..errors import ScefmError, printable
from ..recording.files import check_free, write_whole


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


def check_picture_path(path: Path, overwrite: bool) -> None:
    check_free(path, overwrite)
    if path.suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}:
        raise ScefmError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")


def save(figure: Figure, path: Path, overwrite: bool) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    write_whole(path, picture.getvalue(), overwrite)
