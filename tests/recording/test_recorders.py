"""What recorders really write: their times, their names, and their faults."""

import hashlib
import json
import os
import pickle
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from foreign_files import (
    BYTES_FMT,
    FIRST_INDEX,
    PAIRS,
    PULSE,
    RADAR,
    RNG,
    ROWS,
    SAMPLES,
    SIGNED_BYTES,
    TRUTH,
    assert_ranges,
    assert_scene,
    chunk,
    digital_rf_channel,
    file_meta_of,
    kiwi_bytes,
    samples_of,
    sigmf_pair,
    timed,
    wav_bytes,
)
from gnuradio import scefm
from gnuradio.scefm.recording.opening import open_recording
from gnuradio.scefm.recording.pieces import Pieces
from graphs import output_of
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from oracle import HALF_C

SHORTS = PAIRS.ravel()


@pytest.mark.parametrize(("segment", "relative"), [(10**6, 1), (3001, 1), (3000, 2)])
@pytest.mark.parametrize("lost", [100, 4500, 20_300])
def test_a_gap_in_interleaved_shorts(scefm_command, segment, relative, lost):
    shorts = np.delete(np.tile(PAIRS, (4, 1)), np.s_[4500 : 4500 + lost], axis=0).ravel()
    tags = [timed(0, 5.25), timed(9000, 5.25 + (4500 + lost) / 20e6)]
    file_meta_of(shorts, tags, segment, relative)
    numbers = [0, 1, *range(-(-(4500 + lost) // 2000), 16)]
    assert_scene(scefm_command(f"range r.dat {PULSE} --format ci16"), numbers)
    scefm_command(f"range r.dat {PULSE}").assert_refused("--format ci16")


@pytest.mark.parametrize("clock_s", [1e-5, 3.5, 1_700_000_000.5])
def test_a_first_time_that_never_reached_the_sink(scefm_command, clock_s):
    samples = np.delete(np.tile(SAMPLES, 6), np.s_[24_050:24_750])
    file_meta_of(samples, [timed(24_050, clock_s)])
    scefm_command(f"range r.dat {PULSE}").assert_refused("unknown length", "--zero-range direct")
    assert_ranges(scefm_command(f"range r.dat {PULSE} --zero-range direct"))


def test_a_first_time_of_zero_that_did_reach_it(scefm_command):
    file_meta_of(np.delete(SAMPLES, np.s_[4050:4150]), [timed(0, 0), timed(4050, 4150 / 20e6)])
    assert_scene(scefm_command(f"range r.dat {PULSE}"), [0, 1, 3])


@pytest.mark.parametrize("length", [2000, 800])
@pytest.mark.parametrize("pulses", [(0, 1, 2, 3), (0, 2, 3, 9)])
def test_vectors_that_each_have_a_time(scefm_command, length, pulses):
    tags = [timed(index, 5.25 + pulse * 100e-6) for index, pulse in enumerate(pulses)]
    file_meta_of(ROWS[:, :length], tags)
    outcome = scefm_command(f"range r.dat {PULSE} --layout rows")
    assert_scene(outcome, pulses)
    assert scefm_command(f"range r.dat {PULSE}").out == outcome.out
    assert outcome.frames[-1]["time_s"] == pytest.approx(pulses[-1] * 100e-6)
    if length == 800:
        scefm_command(f"range r.dat {PULSE} --layout rows --pri 70us").assert_refused("--pri")


def test_timed_vectors_that_are_pieces_of_a_stream(scefm_command):
    kept = [index for index in range(16) if index != 5]
    tags = [timed(place, 5.25 + index * 25e-6) for place, index in enumerate(kept)]
    file_meta_of(SAMPLES.reshape(16, -1)[kept], tags)
    assert_scene(scefm_command(f"range r.dat {PULSE} --layout rows"), [0, 2, 3])


def test_a_detached_recording_whose_recorder_was_killed(scefm_command):
    SAMPLES.tofile("scene")
    recorder = """if True:
        import os, numpy, pmt
        from gnuradio import blocks, gr
        kind = blocks.GR_FILE_FLOAT, True, 1990, pmt.make_dict(), True
        sink, graph = blocks.file_meta_sink(8, "r.dat", 20e6, 1, *kind), gr.top_block()
        graph.connect(blocks.vector_source_c(numpy.fromfile("scene", "c8")), sink)
        graph.run()
        os._exit(0)"""
    subprocess.run([sys.executable, "-c", recorder], check=True)
    assert os.path.getsize("r.dat") < 4 * 1990 * 8
    outcome = scefm_command(f"range r.dat {PULSE}")
    assert_scene(outcome, [0, 1, 2])
    assert "ends before its headers do" in outcome.err


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3)), max_size=30), st.integers(0, 40))
def test_pieces_read_as_if_joined(layout, first):
    Path("r").write_bytes(bytes(range(200)))
    pieces, position, joined = Pieces(Path("r")), 0, []
    for header, size in layout:
        pieces.add(position + header, size)
        position += header + size
        joined += range(position - size, position)
    with pieces.open() as stream:
        stream.seek(first := min(first, len(joined)))
        assert list(stream.read(99)) == joined[first:]


@pytest.mark.parametrize(
    "size",
    [0x7FFFEFFC, 0x7FFF0000, 0x7FFFFFD3, 0xFFFFFFDB, *(PAIRS.nbytes + n for n in (8, 16, 44))],
)
def test_wav_sizes_that_writers_get_wrong(size):
    Path("r.wav").write_bytes(wav_bytes(size=size))
    assert np.array_equal(samples_of("r.wav"), SAMPLES)
    assert "read to its end" in scefm.sigmf_source("r.wav", RADAR).notes[0]


def test_kiwisdr(scefm_command):
    Path("r.wav").write_bytes(kiwi_bytes(block=4))
    assert np.array_equal(samples_of("r.wav"), SAMPLES)
    Path("r.wav").write_bytes(kiwi_bytes([n for n in range(0, 8000, 500) if n != 2500])[:-99])
    outcome = scefm_command(f"range r.wav {PULSE}")
    assert_scene(outcome, [0, 2])
    assert "cut short" in outcome.err
    Path("r.wav").write_bytes(kiwi_bytes([0, 500, 1000, 1500, 2222, 2722]))
    scefm_command(f"range r.wav {PULSE}").assert_refused("unknown length")
    Path("r.wav").write_bytes(kiwi_bytes(None, 12001.135, 12001, pairs=np.tile(PAIRS, (3, 1))))
    (note,) = open_recording("r.wav").notes
    assert "GPS times count 12001.135" in note.text


def test_signed_bytes_in_a_wav(scefm_command):
    Path("r.wav").write_bytes(wav_bytes(fmt=BYTES_FMT, data=SIGNED_BYTES.tobytes()))
    outcome = scefm_command(f"range r.wav {PULSE}")
    assert_scene(outcome)
    assert "signed bytes" in outcome.err
    assert np.array_equal(samples_of("r.wav", format="ci8").view("f4") * 128, SIGNED_BYTES.ravel())
    scefm_command(f"range r.wav {PULSE} --format cu8").assert_refused("--format ci8")


@pytest.mark.parametrize("gain", [0.001, 0.01, 0.1, 0.3, 1, 10])
def test_unsigned_bytes_stay_so_however_they_are_clipped(gain):
    data = np.clip(np.rint(PAIRS * gain + 128), 0, 255).astype("u1")
    Path("r.wav").write_bytes(wav_bytes(fmt=BYTES_FMT, data=data.tobytes()))
    assert open_recording("r.wav").sample_type.name == "cu8"


@pytest.mark.parametrize(
    ("name", "rate_hz", "frequency_hz", "format"),
    [
        ("gqrx_20240101_120000_5800000000_20000000_fc.raw", 20e6, 5.8e9, "cf32"),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6, "cu8"),
        ("door_868.3M_1024k.cs16", 1024e3, 868.3e6, "ci16"),
        ("run_cs8_2.45GHz_20Msps.bin", 20e6, 2.45e9, "ci8"),
        ("baseband_2450000000Hz_12-00-00_01-01-2024.wav", 20e6, 2.45e9, "ci16"),
        ("HDSDR_20240101_120000Z_7100kHz_RF.wav", 20e6, 7.1e6, "ci16"),
        ("g001_433.92M_250k.wav", 20e6, 433.92e6, "ci16"),
        ("chirp_16MHz_100k.cf32", None, None, "cf32"),
        ("target_300m_2k.cf32", None, None, "cf32"),
    ],
)
def test_what_a_name_gives(name, rate_hz, frequency_hz, format):
    Path(name).write_bytes(wav_bytes() if name.endswith(".wav") else SAMPLES.tobytes())
    recording = open_recording(name)
    assert recording.sample_rate_hz == rate_hz
    assert recording.captures[0].frequency_hz == frequency_hz
    assert recording.sample_type.short_name == format
    assert ["its name gives" in note.text for note in recording.notes] == [True] * bool(rate_hz)


def test_a_name_is_enough_and_flags_win_over_it(scefm_command):
    SAMPLES.tofile(name := "gqrx_20240101_120000_2450000000_20000000_fc.raw")
    outcome = scefm_command(f"range {name} {PULSE}")
    assert_scene(outcome)
    assert "the rate (20 MS/s) and the frequency (2.45 GHz) and the format (cf32)" in outcome.err
    SAMPLES.tofile(name := "g001_433.92M_250k.cu8")
    outcome = scefm_command(f"range {name} {PULSE} --rate 20M --format cf32")
    assert_scene(outcome)
    assert "--rate wins, but the name" in outcome.err


def test_speeds_name_the_frequency_that_they_rest_on(scefm_command):
    turn_rad = -2 * np.pi * 5.8e9 * 10 / HALF_C * 100e-6
    pris = [TRUTH.frame([(300, 30, turn_rad * pulse)], RNG) for pulse in range(32)]
    data = np.rint(np.concatenate(pris).view("f4") * 1000).astype("<i2").tobytes()
    content = wav_bytes(chunk(b"auxi", struct.pack("<32xI128x", 5_800_000_000 % 2**32)), data=data)

    def ranged(name, flags="--doppler"):
        Path(name).write_bytes(content)
        outcome = scefm_command(f"range {name} {PULSE} --pulses 32 {flags}")
        return outcome.frames[0]["targets"], outcome.err

    for flags in ("--doppler", "--track"):
        assert re.search(
            "warning: .* 1.505032704 GHz.* wrapped from 5.8 GHz", ranged("r", flags)[1]
        )
    assert "wrapped from 5.8 GHz" in scefm.sigmf_source("r", RADAR).notes[0]
    assert "GHz" not in ranged("r", "")[1]
    for name, flags in (("r", "--doppler --frequency 5.8G"), ("5800000000Hz.wav", "--doppler")):
        (target,), said = ranged(name, flags)
        assert target["speed_m_s"] == pytest.approx(10, abs=0.1)
        assert "wrapped" not in said
    assert "speeds rest on a frequency of 5.8 GHz, from its name" in said


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("samples", [SAMPLES, PAIRS], ids=["floats", "shorts"])
def test_digital_rf(scefm_command, continuous, samples):
    """It starts within a file, crosses into the next, loses 100 samples, and then whole files."""
    pieces = {0: samples[:4500], 4600: samples[4600:], 100_000: samples[:2000]}
    digital_rf_channel("top/ch0", pieces, continuous, {0: 49.92e6})
    assert_scene(scefm_command(f"range top/ch0 {PULSE}"), [0, 1, 3, 50])
    for path in ("top", "top/ch0/drf_properties.h5"):
        source = scefm.sigmf_source(path, RADAR)
        assert (source.sample_rate_hz, source.frequency_hz) == (20e6, 49.92e6)
        assert f"from its sample {FIRST_INDEX}" in source.notes[0]
    played = np.concatenate([SAMPLES[:4500], SAMPLES[6000:], SAMPLES[:2000]])
    assert np.array_equal(output_of(source), played)


def test_digital_rf_of_several_channels_and_subchannels(scefm_command, monkeypatch):
    digital_rf_channel("top/a", {0: SAMPLES})
    tunings = {0: 1e9, 4000: 2e9}
    digital_rf_channel("top/b", {0: np.column_stack([0 * SAMPLES, SAMPLES])}, True, tunings)
    scefm_command(f"range top {PULSE}").assert_refused("'a', 'b'", "--variable")
    scefm_command(f"range top:b {PULSE}").assert_refused("2 channels", "--channel")
    assert np.array_equal(samples_of("top", variable="b", channel=1), SAMPLES)
    captures = open_recording("top/b", channel=1).captures
    assert {each.global_index: each.frequency_hz for each in captures} == tunings
    one_file = next(Path("top/a").glob("*/rf@*"))
    scefm_command("range", one_file).assert_refused("Digital RF", "folder", "top/a")
    monkeypatch.setitem(sys.modules, "digital_rf", None)
    scefm_command("range top/a").assert_refused("pip install digital_rf")


def test_two_real_channels_of_sigmf_as_i_and_q(scefm_command):
    sigmf_pair(PAIRS.tobytes(), datatype="ri16_le", num_channels=2)
    scefm_command(f"range r {PULSE}").assert_refused("--format ci16")
    assert np.array_equal(samples_of("r", format="ci16"), SAMPLES)
    sigmf_pair(np.hstack([0 * PAIRS, PAIRS]).tobytes(), datatype="ri16_le", num_channels=4)
    assert np.array_equal(samples_of("r", format="ci16", channel=1), SAMPLES)


@pytest.mark.parametrize(
    ("captures", "annotations", "offset", "lost_bytes"),
    [
        ([{"sample_start": 0}, {"sample_start": 6000}], [], 0, 16_000),
        ([], [{"sample_start": 10, "sample_count": 7990}], 0, 8),
        ([{"sample_start": 500}], [{"sample_start": 8000}], 500, 8000),
        ([], [], 0, 3),
    ],
)
def test_sigmf_that_ends_early(scefm_command, captures, annotations, offset, lost_bytes):
    sigmf_pair(SAMPLES.tobytes(), captures, annotations, offset=offset)
    assert open_recording("r").notes == ()
    os.truncate("r.sigmf-data", SAMPLES.nbytes - lost_bytes)
    outcome = scefm_command(f"range r {PULSE}")
    assert_scene(outcome, [0, 1, 2])
    assert "warning: r.sigmf-data is cut short" in outcome.err


def test_sigmf_whose_checksum_alone_shows_that_it_ends_early():
    sigmf_pair(SAMPLES.tobytes(), sha512=hashlib.sha512(SAMPLES.tobytes()).hexdigest())
    assert scefm.sigmf_source("r", RADAR).notes == []
    os.truncate("r.sigmf-data", 32_000)
    assert "core:sha512" in scefm.sigmf_source("r", RADAR).notes[0]


def test_the_extension_defines_every_field_that_is_written(scefm_command):
    assert scefm_command("simulate a").status == 0
    assert scefm_command("usrp --simulate --frames 1 --record b").status == 0
    written = Path("a.sigmf-meta").read_text() + Path("b.sigmf-meta").read_text()
    defined = (Path(__file__).parents[2] / "scefm.sigmf-ext.md").read_text()
    names = set(re.findall(r'"scefm:(\w+)"', written))
    assert len(names) > 10
    assert [name for name in names if f"| `{name}` |" not in defined] == []
    assert f"v{json.loads(Path('a.sigmf-meta').read_text())['global']['scefm:version']}" in defined


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        (b"dns." + struct.pack("<5I", 24, PAIRS.nbytes, 3, 20_000_000, 2), "AU"),
        (b"Octave-1-L\0", "Octave"),
        (b"NIST_1A\n   1024\n", "SPHERE"),
        (b"CDF\x01\0\0\0\0", "NetCDF"),
        (pickle.dumps(SAMPLES)[:99], "pickle"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_known_headers_are_refused_by_name(scefm_command, header, kind):
    Path("r.mat").write_bytes(header + PAIRS.tobytes())
    for flags in ("", "--format ci16 --rate 20M"):
        scefm_command(f"range r.mat {PULSE} {flags}").assert_refused(kind, "not read")


@pytest.mark.parametrize(
    ("samples", "format"), [(SAMPLES, "cf32"), (PAIRS, "ci16")], ids=["f", "i"]
)
@pytest.mark.parametrize(
    "header",
    [
        b"IQRC" + struct.pack("<IIIdd", 1, 8000, 2, 20e6, 2.45e9),
        b"MYRADAR1" + struct.pack("<II", 20_000_000, 8000),
        struct.pack("<IIQ48x", 0xA1B2F00D, 20_000_000, 8000),
        b"rate=20000000 frequency=2450000000 gain=30\n",
        json.dumps({"rate": 20e6, "note": "roof"}).encode().ljust(512),
    ],
    ids=range(5),
)
def test_an_unknown_header_is_not_read_as_samples(scefm_command, samples, format, header):
    Path("r.bin").write_bytes(header + samples.tobytes())
    for flags in ("", f"--format {format} --rate 20M"):
        scefm_command(f"range r.bin {PULSE} {flags}").assert_refused("header", "--header-bytes")
    source = scefm.sigmf_source("r.bin", RADAR, format=format, header_bytes=len(header))
    assert np.array_equal(output_of(source), SAMPLES)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["<f4", ">f4", "<f8", "<i2", ">i2", "i1", "u1", "<i4"]),
    st.integers(0, 2**32),
    st.sampled_from([1, 2, 6]),
    st.booleans(),
    st.sampled_from([0, 3, 40]),
)
def test_bare_samples_are_not_taken_for_a_header(dtype, seed, pris, noisy, rising_samples):
    rng = np.random.default_rng(seed)
    scene = [(rng.choice([0, 20, 900]), rng.uniform(10, 80), rng.uniform(0, 7))]
    samples = np.concatenate([TRUTH.frame(scene, rng if noisy else None) for _ in range(pris)])
    samples[:rising_samples] *= np.linspace(0, 1, rising_samples) ** 4
    values = samples.view("f4") / np.abs(samples).max() * 10 ** rng.uniform(-2, 0.3)
    if np.dtype(dtype).kind != "f":
        limit = np.iinfo(dtype)
        middle = (limit.max + limit.min + 1) / 2
        values = np.rint(values.astype(float) * (limit.max - middle) + middle).clip(
            limit.min, limit.max
        )
    values.astype(dtype).tofile("r.cu8")
    assert open_recording("r.cu8").captures[0].byte_offset == 0
