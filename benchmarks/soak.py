"""Restarts and faults by the thousand, on the real gr-uhd and libuhd with the software USRP.

./run soak [--restarts N] [--faults N] [--model b210|x310|x410]...

Every frame's ranges are checked. It fails on a wrong one, on a crash, or if memory grows.
Over the first thousand faults or so, buffers are still being filled, which counts as growth.
"""

import argparse
import ctypes
import gc
import logging
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import software_usrp
from software_usrp.bench import Bench, plain_source, sensor

FAULTS_PER_S = {"overflows": 6, "underflows": 10, "rx_losses": 10, "tx_losses": 4}
# From the median of a soak's second quarter to that of its last. Threads' stacks vary by 5 MB.
MOST_GROWTH_MB = 8.0
MEMORY_READINGS = 100

Progress = tuple[int, int, list]  # How much is done, the frames checked, and the wrong ones.


def resident_mb() -> float:
    ctypes.CDLL(None).malloc_trim(0)  # Each thread's heap would keep what was freed.
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def restarts(model: str) -> Iterator[Progress]:
    """In turn: stop and start, lock and unlock, and a new flowgraph, the last one freed or not."""
    rng, done, frames, wrong, kept = random.Random(0), 0, 0, [], []
    while True:
        bench = Bench({"model": model}, lead_s=rng.uniform(0.02, 0.1))
        bench.run(rng.randint(1, 30))
        with bench:
            bench.take(rng.randint(1, 30))
            bench.top_block.lock()
            bench.top_block.unlock()
            bench.take(30)
        done, frames, wrong = done + 3, frames + bench.frames, wrong + bench.wrong
        kept[:] = [bench] * (done % 2)
        del bench
        gc.collect()
        yield done, frames, wrong


def faults(model: str) -> Iterator[Progress]:
    """Those that the device made are counted, and not those of a busy host."""
    device = {"model": model, "num_send_frames": 64} | FAULTS_PER_S
    with Bench(device) as bench:
        source = plain_source()
        while True:
            bench.take(20)
            yield sum(sensor(source, name) for name in FAULTS_PER_S), bench.frames, bench.wrong


def soak(model: str, kind: str, count: int) -> bool:
    logging.getLogger("gnuradio.scefm").setLevel(logging.ERROR)
    started_s, memory_mb = time.monotonic(), []
    steps = {"restarts": restarts, "faults": faults}[kind](model)
    done = 0
    while done < count:
        done, frames, wrong = next(steps)
        while len(memory_mb) < MEMORY_READINGS * min(done / count, 1):
            memory_mb.append(resident_mb())
    steps.close()
    quarter = MEMORY_READINGS // 4
    early_mb, late_mb = median(memory_mb[quarter : 2 * quarter]), median(memory_mb[-quarter:])
    print(
        f"{model}: {done} {kind} in {time.monotonic() - started_s:.0f} s; {frames} frames, "
        f"{len(wrong)} wrong; memory {early_mb:.1f} MB, then {late_mb:.1f} MB",
        *(f"  frame {number}: {ranges_m}" for number, ranges_m in wrong[:5]),
        sep="\n",
    )
    return not wrong and late_mb - early_mb <= MOST_GROWTH_MB


def passes_in_a_namespace(model: str, kind: str, count: int) -> bool:
    with tempfile.TemporaryFile("w+") as log:
        arguments = [__file__, "--isolated", model, kind, count]
        status = software_usrp.start(*arguments, stderr=log, stdin=subprocess.DEVNULL).wait()
        if status:
            log.seek(0)
            print(*log.readlines()[-30:], f"{model} {kind}: FAILED with status {status}", sep="")
    return status == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--restarts", type=int, default=500, metavar="N")
    parser.add_argument("--faults", type=int, default=10_000, metavar="N")
    parser.add_argument("--model", action="append", choices=["b210", "x310", "x410"])
    parser.add_argument("--isolated", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.isolated:
        model, kind, count = options.isolated
        return 0 if soak(model, kind, int(count)) else 1
    try:
        passed = [
            passes_in_a_namespace(model, kind, count)
            for model in options.model or ["b210", "x310"]
            for kind, count in (("restarts", options.restarts), ("faults", options.faults))
            if count > 0
        ]
    except software_usrp.NoNamespace as reason:
        sys.exit(str(reason))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
