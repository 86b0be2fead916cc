"""scefm study"""

import csv
import io
from pathlib import Path

from ..analysis import study as experiments
from ..analysis.study import Study, Table
from ..errors import ScefmError
from ..plots import study_figures
from ..plots.figure import save
from ..recording.files import check_free, default_path, write_whole
from . import flags
from .running import progress_bar

_FIGURES = {
    "1-frequency-laws": study_figures.frequency_laws,
    "2-range-profiles": study_figures.range_profiles,
    "3-against-snr": study_figures.against_snr,
    "4-against-separation": study_figures.against_separation,
    "5-detectors": study_figures.compare_detectors,
}


def add_arguments(parser: flags.Parser) -> None:
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="for the files (scefm-study)")
    flags.add_force(parser)
    flags.add_radar(parser)
    flags.add(parser.add_argument_group("experiments"), *flags.flagged(Study))


def _csv(rows: Table) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {k: v if isinstance(v, str) else f"{v:.9g}" for k, v in row.items()} for row in rows
    )
    return text.getvalue().encode()


def run(options: flags.Options) -> int:
    study = Study(flags.radar(options), **flags.given(options, Study))
    folder = options.out or default_path("scefm-study", "", options.force)
    if folder.exists() and not folder.is_dir():
        raise ScefmError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _FIGURES:
        for suffix in (".png", ".csv"):
            check_free(folder / (name + suffix), options.force)

    points = len(experiments.SNRS_DB) + len(experiments.separations_m(study.radar)) + 1
    with progress_bar(len(study.radars()) * points, "points") as show:
        tables = [
            experiments.frequency_laws(study),
            experiments.range_profiles(study),
            experiments.against_snr(study, show),
            experiments.against_separation(study, show),
            experiments.compare_detectors(study, show),
        ]
    for (name, draw), rows in zip(_FIGURES.items(), tables, strict=True):
        save(draw(study, rows), folder / f"{name}.png", options.force)
        write_whole(folder / f"{name}.csv", _csv(rows), options.force)
    checked = tables[2] + tables[3]
    outliers = experiments.disagreements(checked)
    print(f"Wrote {len(_FIGURES)} figures, each as PNG and CSV, to {folder}")
    print(
        f"{len(checked) - len(outliers)} of {len(checked)} Monte Carlo points lie within the "
        "binomial limits of their closed form."
    )
    for row in outliers:
        print("  outside:", ", ".join(f"{key} {value}" for key, value in row.items()))
    return 1 if outliers else 0
