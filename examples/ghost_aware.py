"""The ghost-aware method in plain NumPy and SciPy: search, admit, fit, prune.

It is for reading and changing. Run it as a script, or paste all of it into an Embedded Python
Block after the Sub-Nyquist Decimator. It assumes complex samples, white noise and a perfect pulse.
Delays are in samples.
"""

from functools import lru_cache

import numpy as np
from gnuradio import gr, scefm
from scipy import optimize, signal

THRESHOLD = 10 ** (11.9 / 10)  # One false report in a million cells.
POINTS_PER_CELL = 4
MOST_ECHOES = 32


@lru_cache(maxsize=256)
def echo(radar: scefm.Radar, delay: float) -> np.ndarray:
    """One PRI that holds the pulse at this delay."""
    return radar.pulse((np.arange(radar.pri_samples) - delay) / radar.sample_rate_hz)


def search(radar: scefm.Radar, rest: np.ndarray) -> float:
    """The delay at which one more echo would explain most. Aliased samples cannot be
    interpolated, so each fraction of a sample needs its own correlation.
    """
    phases = int(np.ceil(POINTS_PER_CELL * radar.bin_m / radar.cell_m))
    length = int(radar.pulse_samples) + 1
    pulses = [echo(radar, phase / phases)[:length] for phase in range(phases)]
    profile = np.ravel([signal.correlate(rest, pulse)[length - 1 :] for pulse in pulses], "F")
    return np.argmax(np.abs(profile)) / phases


def unexplained(radar: scefm.Radar, frame: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """What echoes at these delays leave of the frame, at their best complex amplitudes."""
    echoes = np.reshape([echo(radar, delay) for delay in delays], (-1, len(frame)))
    amplitudes = np.linalg.solve(echoes.conj() @ echoes.T, echoes.conj() @ frame)
    return frame - amplitudes @ echoes


def fit(radar: scefm.Radar, frame: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Move all delays together, to where they leave least."""
    if len(delays) == 0:
        return delays
    # The cost jumps as a pulse's edge crosses a sample, so do not start on one.
    start = delays + 1e-3
    moves = optimize.least_squares(
        lambda moves: unexplained(radar, frame, start + moves).view(float), 0 * start, ftol=1e-5
    ).x
    return start + moves


def energy(samples: np.ndarray) -> float:
    return np.vdot(samples, samples).real


def is_worth_an_echo(rest_without: np.ndarray, rest_with: np.ndarray) -> bool:
    noise_power = energy(rest_with) / len(rest_with)
    return energy(rest_without) - energy(rest_with) > THRESHOLD * noise_power


def prune(radar: scefm.Radar, frame: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Drop echoes that the others make needless, as a ghost is once its cause is fitted."""
    rest = unexplained(radar, frame, delays)
    for index in range(len(delays)):
        others = np.delete(delays, index)
        if not is_worth_an_echo(unexplained(radar, frame, others), rest):
            return prune(radar, frame, fit(radar, frame, others))
    return delays


def ranges_m(radar: scefm.Radar, frame: np.ndarray) -> np.ndarray:
    delays = np.zeros(0)
    for _ in range(MOST_ECHOES):
        rest = unexplained(radar, frame, delays)
        tried = fit(radar, frame, np.append(delays, search(radar, rest)))
        if not is_worth_an_echo(rest, unexplained(radar, frame, tried)):
            break
        delays = prune(radar, frame, tried)  # The new echo is admitted.
    return np.sort(delays) * radar.bin_m


class blk(gr.sync_block):
    """Prints the ranges in each PRI."""

    def __init__(self, radar: scefm.Radar | None = None) -> None:
        gr.sync_block.__init__(self, "NumPy Detector", in_sig=[np.complex64], out_sig=None)
        self.radar = radar or scefm.Radar()
        self.set_output_multiple(self.radar.pri_samples)

    def work(self, input_items: list, output_items: list) -> int:
        for frame in input_items[0].reshape(-1, self.radar.pri_samples):
            print(*np.round(ranges_m(self.radar, frame), 3))
        return len(input_items[0])


if __name__ == "__main__":
    paper = scefm.Radar()
    print(ranges_m(paper, scefm.echoes(paper, [(20, 30), (21.4, 25)])))
