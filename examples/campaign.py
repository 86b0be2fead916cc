"""Ranges long recordings in parts, on a Dask cluster, with the reports of one run.

    pip install "dask[distributed]"
    ./run python examples/campaign.py reports.csv first second --seconds 10 --doppler

Without --scheduler, the cluster is this machine. Otherwise each worker needs gr-scefm, and the
recordings at the same paths. Each recording must describe its radar, as ours do.
"""

import argparse
import csv
import math
from pathlib import Path
from typing import Any

from dask.distributed import Client
from gnuradio import scefm


def detect_in_parts(
    client: Client, path: Path, seconds: float, **options: Any
) -> list[scefm.Frame]:
    """What `scefm.detect(path, **options)` gives. Only names and reports cross the network."""
    parts = math.ceil(scefm.duration_s(path, **options) / seconds - 1e-9)
    jobs = [
        client.submit(
            scefm.detect, path.resolve(), start_s=part * seconds, seconds=seconds, **options
        )
        for part in range(parts)
    ]
    return [frame for frames in client.gather(jobs) for frame in frames]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path, help="the CSV file to write")
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--seconds", type=float, default=10.0, help="a part's length (10)")
    parser.add_argument("--pulses", type=int, help="in a frame (as stored, or 1)")
    parser.add_argument("--doppler", action="store_const", const=True)
    parser.add_argument("--scheduler", help="its address, such as tcp://head:8786")
    asked = parser.parse_args()
    # The receiver has threads of its own, so a worker needs only one.
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        asked.table.open("x", newline="") as file,
        Client(asked.scheduler) if asked.scheduler else Client(**local) as client,
    ):
        rows = csv.writer(file)
        for number, path in enumerate(asked.recordings):
            options = {"pulses": asked.pulses, "doppler": asked.doppler}
            # A track must see every frame, so a scefm.Tracker would take the joined frames here.
            columns = scefm.table(detect_in_parts(client, path, asked.seconds, **options))
            if number == 0:
                rows.writerow(["recording", *columns])
            rows.writerows([number, *row] for row in zip(*columns.values(), strict=True))


if __name__ == "__main__":
    main()
