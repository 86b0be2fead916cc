"""A frequency law, a stage and a detector of one's own, compared with ours on one recording."""

import numpy as np
from gnuradio import scefm
from scipy.signal import find_peaks


def bowed(u: np.ndarray) -> np.ndarray:
    """The share of the band swept at the share u of the pulse."""
    return np.sinh(2 * u) / np.sinh(2)


def without_offset(cpi: scefm.Cpi, radar: scefm.Radar) -> np.ndarray:
    """The frame's samples, by channel, pulse and fast time, less the receiver's DC offset."""
    return cpi.samples - cpi.samples.mean(axis=(1, 2), keepdims=True)


def peaks(cpi: scefm.Cpi, radar: scefm.Radar) -> list[dict]:
    """A matched filter, and every peak that is 15 dB over its profile's noise."""
    power = abs(scefm.compress(cpi.samples[0].sum(axis=0), radar, oversample=8)[0]) ** 2
    snr = power * np.log(2) / np.median(power)  # Noise's median power is ln 2 of its mean.
    found, _ = find_peaks(snr, height=10**1.5)
    return [{"range_m": k * radar.bin_m / 8, "snr_db": 10 * np.log10(snr[k])} for k in found]


if __name__ == "__main__":
    radar, truth_m = scefm.Radar(bowed), (120.0, 124.0, 700.0)
    samples = scefm.echoes(radar, zip(truth_m, (30, 15, 15), strict=True), pulses=40)
    (samples + 5).tofile("scefm-own.cf32")  # The 5 is an offset.

    reading = {"radar": radar, "pulses": 4, "rate_hz": radar.sample_rate_hz}
    for name, parts in {"own": {"method": peaks, "stages": [without_offset]}, "ours": {}}.items():
        frames = scefm.detect("scefm-own.cf32", **reading, **parts)
        is_near = abs(scefm.table(frames)["range_m"][:, None] - truth_m) < radar.cell_m / 2
        found, false = is_near.sum() / len(frames), (~is_near.any(axis=1)).sum() / len(frames)
        print(f"{name}: {found:g} of 3 targets, and {false:g} false, a frame")
