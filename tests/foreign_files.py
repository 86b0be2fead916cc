"""One scene, and writers of other programs' formats: their own libraries or specifications."""

import io
import json
import struct
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.recording.opening import open_recording
from graphs import run, source_of, tag
from oracle import Truth, ranges_in

TRUTH = Truth("lfm", 0.75, -8e6, 16e6, 20e-6, 100e-6, 0.625)
RADAR = scefm.Radar(**asdict(TRUTH))
PULSE = "--waveform lfm --f-low -8M --bandwidth 16M --duration 20us --pri 100us --json"
RNG = np.random.default_rng(14)
ROWS = np.array([TRUTH.frame([(0, 45, 0), (300, 30, 1), (1500, 28, 2)], RNG) for _ in range(4)])
PAIRS = np.rint(ROWS.view(np.float32).reshape(-1, 2) * 1000).astype("<i2")
SAMPLES = (PAIRS / np.float32(32768)).view(np.complex64).ravel()
ROWS = SAMPLES.reshape(4, -1)
TUNED_HZ = 2_450_000_000


def samples_of(path, **options):
    return open_recording(path, pri_s=100e-6, duration_s=20e-6, **options).read_all(10**6)


def assert_scene(outcome, numbers=(0, 1, 2, 3)):
    assert [frame["frame"] for frame in outcome.frames] == list(numbers)
    for frame in outcome.frames:
        assert ranges_in(frame) == pytest.approx([0, 300, 1500], abs=0.7)


def chunk(name, body, size=None):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def wav_bytes(*extra, data=None, kind=b"RIFF", fmt=None, size=None, after=b""):
    fmt = fmt or struct.pack("<HHIIHH", 1, 2, 20_000_000, 80_000_000, 4, 16)
    data = chunk(b"data", PAIRS.tobytes() if data is None else data, size)
    return chunk(kind, b"WAVE" + b"".join(extra) + chunk(b"fmt ", fmt) + data + after)


def sdriq_bytes(bits=16):
    head = struct.pack("<IQQII", 20_000_000, TUNED_HZ, 1_700_000_000_000, bits, 0)
    data = PAIRS if bits == 16 else PAIRS.astype("<i4") * 256
    return head + struct.pack("<I", zlib.crc32(head)) + data.tobytes()


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def stamp(offset, index):
    seconds = pmt.from_uint64(1_700_000_000), pmt.from_double(0.25 + index / 20e6)
    return tag(offset, "rx_time", pmt.make_tuple(*seconds))


def file_meta(samples=SAMPLES, tags=(), detached=False, segment=1500, relative=1, close=True):
    kind = blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), detached
    sink = blocks.file_meta_sink(gr.sizeof_gr_complex, "r.dat", 20e6 / relative, relative, *kind)
    sink.set_unbuffered(True)
    run(source_of(samples, tags), sink)
    if close:
        sink.close()
    return Path("r.dat").read_bytes()


def assert_ranges(outcome, count=None):
    assert outcome.frames and count in (None, len(outcome.frames))
    assert_scene(outcome, [frame["frame"] for frame in outcome.frames])


def timed(offset, seconds):
    whole, part = divmod(seconds, 1)
    return tag(
        offset, "rx_time", pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(part))
    )


def file_meta_of(items, tags=(), segment=10**6, relative=1, name="r.dat"):
    """A row of `items` is a vector."""
    length, shorts = items[0].size, items.dtype == np.int16
    kind = blocks.GR_FILE_SHORT if shorts else blocks.GR_FILE_FLOAT
    sink = blocks.file_meta_sink(items[0].nbytes, name, 20e6, relative, kind, not shorts, segment)
    source = blocks.vector_source_s if shorts else blocks.vector_source_c
    run(source(items.ravel().tolist(), False, length, list(tags)), sink)
    sink.close()


def cells(*members, shape=None):
    cell = np.empty(len(members), object)
    for index, member in enumerate(members):
        cell[index] = member
    return cell.reshape(shape or (1, -1), order="F")


def sigmf_pair(data, captures=(), annotations=(), stem="r", **info):
    info = {"datatype": "cf32_le", "sample_rate": 20e6, "version": "1.2.0"} | info
    meta = {
        "global": {f"core:{key}": value for key, value in info.items()},
        "captures": [{f"core:{k}": v for k, v in each.items()} for each in captures],
        "annotations": [{f"core:{k}": v for k, v in each.items()} for each in annotations],
    }
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))
    Path(f"{stem}.sigmf-data").write_bytes(data)


def kiwi_bytes(starts=None, rate_hz=20e6, stated_hz=20_000_000, block=500, pairs=PAIRS):
    """As kiwirecorder writes it. Its first block has no time yet."""
    body = b"WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, stated_hz, 4 * stated_hz, 4, 16))
    for start in range(0, len(pairs), block) if starts is None else starts:
        time = divmod(round(1e9 * (5000 + start / rate_hz)), 10**9) if start else (0, 0)
        body += chunk(b"kiwi", struct.pack("<BBII", 3, 0, *time))
        body += chunk(b"data", pairs[start:][:block].tobytes())
    return chunk(b"RIFF", body)


SIGNED_BYTES = np.rint(PAIRS / 100).astype("i1")
BYTES_FMT = struct.pack("<HHIIHH", 1, 2, 20_000_000, 40_000_000, 2, 8)
FIRST_INDEX = 1_700_000_000 * 20_000_000 + 15_700


def digital_rf_channel(folder, pieces, continuous=True, tunings=()):
    """`pieces` are samples by their index; integers have I and Q side by side."""
    import digital_rf

    Path(folder, "metadata").mkdir(parents=True)
    first = next(iter(pieces.values()))
    subchannels = first[0].size // (1 if np.iscomplexobj(first) else 2)
    settings = {"num_subchannels": subchannels, "is_continuous": continuous}
    with digital_rf.DigitalRFWriter(
        folder, first.dtype, 1, 1, FIRST_INDEX, 20_000_000, 1, marching_periods=False, **settings
    ) as writer:
        for index, samples in pieces.items():
            writer.rf_write(samples, index)
    notes = digital_rf.DigitalMetadataWriter(
        f"{folder}/metadata", 3600, 1, 20_000_000, 1, "metadata"
    )
    for index, hz in dict(tunings).items():
        notes.write(FIRST_INDEX + index, {"center_frequencies": np.full(subchannels, hz)})
