"""A user who does what each refusal says never comes round in a circle, nor to a wrong range."""

import os
import re
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from foreign_files import (
    BYTES_FMT,
    PAIRS,
    PULSE,
    ROWS,
    SAMPLES,
    SIGNED_BYTES,
    TRUTH,
    cells,
    digital_rf_channel,
    file_meta_of,
    kiwi_bytes,
    saved,
    sdriq_bytes,
    sigmf_pair,
    timed,
    wav_bytes,
)
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from oracle import ranges_in
from scipy.io import wavfile

STARTS = int(os.environ.get("SCEFM_ADVICE_STARTS", 6))  # For each file.
HEADER = b"IQRC" + struct.pack("<IIIdd", 1, 8000, 2, 20e6, 2.45e9)
TWICE = np.column_stack([SAMPLES, SAMPLES])
PULSE_TIMES = [timed(pulse, 5.25 + pulse * 100e-6) for pulse in range(4)]
GAP_TIMES = [timed(0, 5.25), timed(9000, 5.25 + 4600 / 20e6)]
CHIRP = TRUTH.pulse(np.arange(400) / 20e6)


def hdf5(name):
    with h5py.File(name, "w", userblock_size=1024) as file:
        file.create_dataset("rx", data=ROWS.T, compression="gzip")


def holding(content):
    return lambda name: Path(name).write_bytes(content)


def sigmf(data, **info):
    return lambda name: sigmf_pair(data.tobytes(), stem=name, **info)


# Each channel of each file holds the scene.
FILES = {
    "floats.bin": holding(SAMPLES.tobytes()),
    "shorts.ci16": holding(PAIRS.tobytes()),
    "swapped.cf32": holding((1j * SAMPLES.conj()).tobytes()),
    "headed.bin": holding(HEADER + PAIRS.tobytes()),
    "bare.wav": holding(PAIRS.tobytes()),
    "g001_433.92M_20000k.cs8": holding(SIGNED_BYTES.tobytes()),
    "stereo.wav": holding(wav_bytes(size=0x7FFFEFFC)),
    "signed.wav": holding(wav_bytes(fmt=BYTES_FMT, data=SIGNED_BYTES.tobytes())),
    "four.wav": holding(saved(wavfile.write, 20_000_000, np.hstack([PAIRS, PAIRS]))),
    "kiwi.wav": holding(kiwi_bytes()),
    "r.sdriq": holding(sdriq_bytes()),
    "plain": sigmf(SAMPLES),
    "mislabelled": sigmf(SAMPLES, datatype="cf64_le"),
    "converted": sigmf(PAIRS, datatype="ri16_le", num_channels=2),
    "channels": sigmf(TWICE, num_channels=2),
    "stream.dat": lambda name: file_meta_of(SAMPLES, segment=1500, name=name),
    "shorts.dat": lambda name: file_meta_of(
        np.delete(PAIRS, np.s_[4500:4600], axis=0).ravel(), GAP_TIMES, name=name
    ),
    "pairs.dat": lambda name: file_meta_of(PAIRS, name=name),
    "rows.dat": lambda name: file_meta_of(ROWS, PULSE_TIMES, name=name),
    "windows.dat": lambda name: file_meta_of(ROWS[:, :800], PULSE_TIMES, name=name),
    "short_rows.dat": lambda name: file_meta_of(PAIRS.reshape(4, -1), PULSE_TIMES, name=name),
    "rows.npy": holding(saved(np.save, ROWS)),
    "windows.npy": holding(saved(np.save, ROWS[:, :800].T)),
    "window.npy": holding(saved(np.save, ROWS[:1, :800])),
    "in_turn.npy": holding(saved(np.save, PAIRS.ravel())),
    "pairs.npy": holding(saved(np.save, PAIRS)),
    "cube.npy": holding(saved(np.save, PAIRS.reshape(4, -1, 2))),
    "channels.npz": holding(saved(np.savez, rx=TWICE, tx=CHIRP)),
    "4.mat": holding(saved(scipy.io.savemat, {"rx": ROWS, "fs": 20e6}, format="4")),
    "cells.mat": holding(saved(scipy.io.savemat, {"rx": cells(SAMPLES, SAMPLES), "tx": CHIRP})),
    "pulses.mat": holding(saved(scipy.io.savemat, {"rx": cells(*ROWS)}, do_compression=True)),
    "r.h5": hdf5,
    "drf": lambda name: digital_rf_channel(f"{name}/rx", {0: PAIRS}),
}
# What the user knows, and gives when asked for a flag but not told its value.
KNOWN = {"--rate": "20M", "--pri": "100us", "--channel": "0", "--variable": "rx"}
KNOWN |= {"--header-bytes": str(len(HEADER))}
FORMATS = {"floats.bin": "cf32", "headed.bin": "ci16", "bare.wav": "ci16", "mislabelled": "cf32"}
GUESSES = {
    "--format": ["cf32", "ci16", "ri16", "rf32", "cu8", "cf64"],
    "--channel": ["0", "1", "5"],
    "--variable": ["rx", "other"],
    "--layout": ["rows", "columns"],
    "--swap-iq": [""],
    "--rate": ["20M"],
    "--pri": ["100us"],
}
VALUE = r"[cr][fiu]\d+(?:_be)?|rows or columns|columns or rows|rows|columns|direct|[\d.]+[mun]?s"


def remedies(message, flags, known):
    """Each way of following a refusal, as the flags that result."""
    message = message.split(" (--no-diagnosis")[0]
    message = message.replace(" no --", " leave out --")
    message = re.sub(r"(--format \w+) leave out --swap-iq", r"\1-swap", message)
    message = re.sub(r"(--format \w+) --swap-iq", r"\1+swap", message)
    for leave, flag, value, swap in re.findall(
        rf"(leave out )?(--[a-z-]+)(?: ({VALUE})\b)?([-+]swap)?", message
    ):
        if leave:
            assert flags.get(flag) is not None, message
            yield flags | {flag: None}
        elif value or flag in ("--swap-iq", "--down-chirp"):
            for each in value.split(" or "):
                assert flags.get(flag) != each, f"it asks for what was given: {message}"
                swapped = {"+swap": {"--swap-iq": ""}, "-swap": {"--swap-iq": None}}.get(swap, {})
                yield flags | {flag: each} | swapped
        elif flag in known and flags.get(flag) != known[flag]:
            yield flags | {flag: known[flag]}


@pytest.mark.parametrize("name", FILES)
def test_following_every_refusal(scefm_command, name):
    FILES[name](name)
    known, next_steps = KNOWN | {"--format": FORMATS.get(name)}, {}

    def leads_to_the_scene(flags, way):
        words = " ".join(
            f"{flag} {value}" for flag, value in sorted(flags.items()) if value is not None
        )
        assert words not in way, f"a circle: {way}"
        if words not in next_steps:
            outcome = scefm_command(f"range {name} {PULSE.replace('--pri 100us', '')} {words}")
            if outcome.status == 0:
                for frame in outcome.frames:
                    assert ranges_in(frame) == pytest.approx([0, 300, 1500], abs=1), (way, words)
                next_steps[words] = None
            else:
                outcome.assert_refused()
                next_steps[words] = outcome.err, list(remedies(outcome.err, flags, known))
        if next_steps[words] is None:
            return True
        message, steps = next_steps[words]
        ends = [leads_to_the_scene(each, way | {words: message}) for each in steps]
        dead_ends.extend([(words, message)] * (not steps))
        return any(ends)

    @settings(max_examples=STARTS, phases=[Phase.generate])
    @seed(list(FILES).index(name))
    @given(st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in GUESSES.items()}))
    def check(flags):
        dead_ends.clear()
        assert leads_to_the_scene(flags, {}), dead_ends

    dead_ends = []
    check()
