"""One scene in other programs' formats. Each file is made by its own library or specification."""

import gzip
import struct
import sys
import wave
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from foreign_files import (
    PAIRS,
    PULSE,
    RADAR,
    RNG,
    ROWS,
    SAMPLES,
    TRUTH,
    TUNED_HZ,
    assert_scene,
    cells,
    chunk,
    file_meta,
    kiwi_bytes,
    samples_of,
    saved,
    sdriq_bytes,
    stamp,
    wav_bytes,
)
from gnuradio import blocks, scefm
from gnuradio.scefm.recording import stored_array
from gnuradio.scefm.recording.opening import open_recording
from graphs import output_of, run, tag
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from oracle import ranges_in
from scipy.io import wavfile

XML = f'<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="{TUNED_HZ}"/>'
EXTENSIBLE = struct.pack("<HHIIHHHHII12x", 0xFFFE, 2, 20_000_000, 0, 8, 32, 22, 32, 3, 3)
DS64 = chunk(b"ds64", struct.pack("<QQQI", 0, PAIRS.nbytes, len(PAIRS), 0))
SETTINGS = {"Fs": 20e6, "fc": float(TUNED_HZ), "note": "a string of some length"}
WITH_RATE = {
    "wav": saved(wavfile.write, 20_000_000, PAIRS),
    "wav, 32 bits": saved(wavfile.write, 20_000_000, PAIRS.astype("<i4") << 16),
    "wav, double": saved(wavfile.write, 20_000_000, PAIRS / 32768),
    "wav, extensible": wav_bytes(fmt=EXTENSIBLE, data=SAMPLES.tobytes()),
    "wav, odd chunks": wav_bytes(chunk(b"JUNK", b"abc"), after=chunk(b"LIST", bytes(20001))),
    "wav, not closed": wav_bytes(size=0),
    "wav, piped": wav_bytes(size=0xFFFFFFFF),
    "rf64": wav_bytes(DS64, kind=b"RF64", size=0xFFFFFFFF, after=chunk(b"LIST", bytes(99))),
    "tuned wav": wav_bytes(chunk(b"auxi", struct.pack("<32xI128x", TUNED_HZ))),
    "tuned wav, XML": wav_bytes(chunk(b"auxi", XML.encode("utf-16-le"))),
    "tuned sdriq": sdriq_bytes(),
    "tuned sdriq, 24 bits": sdriq_bytes(24),
    "tuned mat 4": saved(scipy.io.savemat, {"x": ROWS} | SETTINGS, format="4"),
    "tuned mat 5": saved(scipy.io.savemat, {"x": ROWS.T.astype(complex)} | SETTINGS),
    "tuned mat 7": saved(scipy.io.savemat, {"s": {"x": SAMPLES} | SETTINGS}, do_compression=True),
    "tuned npz": saved(np.savez_compressed, x=ROWS, **SETTINGS),
}


@pytest.mark.parametrize("kind", WITH_RATE)
def test_the_content_gives_the_samples_rate_and_frequency_whatever_the_name(kind):
    Path("r.cf32").write_bytes(WITH_RATE[kind])
    source = scefm.sigmf_source("r.cf32", RADAR)
    assert np.array_equal(samples_of("r.cf32"), SAMPLES)
    assert open_recording("r.cf32", pri_s=100e-6).stated_rate_hz == 20e6
    assert source.frequency_hz == (TUNED_HZ if "tuned" in kind else None)


@pytest.mark.parametrize("kind", ["tuned wav", "tuned sdriq", "tuned mat 7"])
def test_ranged_without_a_flag_for_the_file(scefm_command, kind):
    Path("r").write_bytes(WITH_RATE[kind])
    outcome = scefm_command(f"range r {PULSE}")
    assert_scene(outcome)
    array = "scefm: r: taking the array 's.x' (1, 8000), at the 20 MS/s of 's.Fs'\n"
    assert outcome.err == (array if "mat" in kind else "")


@pytest.mark.parametrize("width", [1, 3])
def test_wav_of_8_and_24_bits(width):
    with wave.open("r.wav", "wb") as file:
        file.setparams((2, width, 20_000_000, 0, "NONE", ""))
        wide = (PAIRS.astype("<i4") << 16).view(np.uint8).reshape(-1, 4)[:, 4 - width :]
        file.writeframes((wide ^ (0x80 if width == 1 else 0)).tobytes())
    assert samples_of("r.wav") == pytest.approx(SAMPLES, abs=0.012 if width == 1 else 0)


def test_wav_channels():
    wavfile.write("r.wav", 20_000_000, np.hstack([0 * PAIRS, PAIRS]))
    assert np.array_equal(samples_of("r.wav", channel=1), SAMPLES)
    assert np.array_equal(samples_of("r.wav", format="ri16", channel=3), SAMPLES.imag)


def test_a_wav_whose_size_wrapped_round_4_gib():
    with open("r.wav", "wb") as file:
        file.truncate(file.write(wav_bytes()) + 2**32)
    assert open_recording("r.wav").captures[0].count == len(SAMPLES) + 2**30


SC16 = np.dtype([("re", "<i2"), ("im", "<i2")])
ARRAYS = [
    (np.asfortranarray(ROWS), {}),
    (ROWS.T, {}),
    (ROWS.T.copy(), {}),
    (ROWS[None, :, None].astype(">c16"), {"layout": "rows"}),
    (ROWS.reshape(2, -1), {"layout": "rows"}),
    (PAIRS.view(SC16), {}),
    (PAIRS.ravel(), {"format": "ci16"}),
    (PAIRS, {"format": "ci16"}),
    (PAIRS.T.copy(), {"format": "ci16"}),
    (PAIRS.reshape(4, -1), {"format": "ci16"}),
    (np.asfortranarray(PAIRS.reshape(4, -1)), {"format": "ci16"}),
    (np.asfortranarray(PAIRS.reshape(4, -1, 2)), {"format": "ci16"}),
    (np.stack([0 * SAMPLES, SAMPLES]), {"channel": 1}),
    (np.stack([0 * ROWS, ROWS], axis=-1), {"channel": 1}),
]


@pytest.mark.parametrize(("array", "options"), ARRAYS, ids=range(len(ARRAYS)))
def test_arrays_of_any_shape_and_order(array, options):
    np.save("r.npy", array)
    assert np.array_equal(samples_of("r.npy", rate_hz=20e6, **options), SAMPLES)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 7999), st.integers(1, 8000), st.sampled_from([300, 5000, 2**24]))
def test_any_piece_of_a_transposed_array(monkeypatch, first, count, mapped_bytes):
    monkeypatch.setattr(stored_array, "_MOST_MAPPED_BYTES", mapped_bytes * 8)
    scipy.io.savemat("r.mat", {"x": ROWS})
    wanted = SAMPLES[first:][:count]
    assert np.array_equal(
        open_recording("r.mat", layout="rows").read(8 * first, len(wanted)), wanted
    )


@pytest.mark.parametrize("shape", [(6, 800), (500, 800), (2000, 800), (800, 800)])
@pytest.mark.parametrize("by_columns", [False, True])
def test_pulses_are_told_from_samples_by_their_number_or_their_likeness(shape, by_columns):
    noise = RNG.normal(size=shape).astype(np.float32)
    windows = TRUTH.frame([(300, 25, 0)])[: shape[1]] + noise
    np.save("r.npy", windows.T if by_columns else windows)
    recording = open_recording("r.npy", 20e6, pri_s=100e-6, duration_s=20e-6)
    assert recording.row_samples == shape[1]
    assert np.array_equal(recording.read(recording.captures[0].byte_offset, 800), windows[0])


def test_an_array_that_could_be_read_in_two_ways_names_the_flag(scefm_command):
    for array, words in (
        (RNG.normal(size=(500, 600)), ["--layout"]),
        (PAIRS, ["--format ci16", "--channel"]),
        (np.stack([SAMPLES] * 3), ["--channel"]),
        (np.stack([ROWS] * 3), ["--channel"]),
    ):
        np.save("r.npy", array)
        scefm_command(f"range r.npy --rate 20M {PULSE}").assert_refused(*words)


def test_several_arrays_in_one_file(scefm_command):
    pulse = TRUTH.pulse(np.arange(400) / 20e6)
    scipy.io.savemat("r.mat", {"rx": ROWS, "tx": pulse, "I": ROWS.real, "Q": ROWS.imag, "fs": 2e7})
    scefm_command(f"range r.mat {PULSE}").assert_refused("'rx' (4, 2000)", "--variable")
    scefm_command(f"range r.mat {PULSE} --variable y").assert_refused("'y'", "'tx'")
    scefm_command(f"range r.mat:rx {PULSE} --reference r.mat").assert_refused("r.mat:NAME")
    assert_scene(scefm_command(f"range r.mat {PULSE} --variable I,Q"))
    flags = "--pri 100us --reference r.mat:tx --dynamic-range 30 --json"
    assert_scene(scefm_command(f"range r.mat:rx {flags}"))
    scefm_command(f"range r.mat:rx {PULSE} --csv r.mat --force").assert_refused("also an input")


def test_matlab_7_3():
    h5py = pytest.importorskip("h5py")
    with h5py.File("r.mat", "w", userblock_size=512) as file:
        stored = ROWS.T.copy().view([("real", "<f4"), ("imag", "<f4")])
        file.create_dataset("s/x", data=stored, compression="gzip")
        file["s/fs"] = [[20e6]]
        file["s/x"].attrs["MATLAB_class"] = np.bytes_("single")
    assert np.array_equal(samples_of("r.mat"), SAMPLES)
    assert np.array_equal(samples_of("r.mat", layout="rows"), SAMPLES)
    Path("cut.mat").write_bytes(Path("r.mat").read_bytes()[:5000])
    with pytest.raises(scefm.ScefmError, match="damaged"):
        samples_of("cut.mat")


def test_matlab_7_3_without_h5py(scefm_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    Path("r.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n")
    scefm_command("range r.mat").assert_refused("pip install h5py", "-v7")


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_with_a_gap_after_other_tags(scefm_command, detached):
    tags = [stamp(0, 0), tag(0, "rx_freq", 2.45e9), tag(700, "other", True), stamp(4050, 4150)]
    file_meta(np.delete(SAMPLES, np.s_[4050:4150]), tags, detached)
    assert_scene(scefm_command(f"range r.dat {PULSE}"), [0, 1, 3])
    assert open_recording("r.dat.hdr" if detached else "r.dat").captures[0].frequency_hz == 2.45e9


def test_file_meta_sink_with_a_gap_that_ends_between_samples(scefm_command):
    late = TRUTH.frame([(r - 0.4 * 7.4948, 35, 0) for r in (300, 1500)], RNG)
    file_meta(np.concatenate([SAMPLES[:2000], late]), [stamp(0, 0), stamp(2000, 4000.4)])
    frame = scefm_command(f"range r.dat {PULSE}").frames[-1]
    assert (frame["frame"], ranges_in(frame)) == (2, pytest.approx([300, 1500], abs=0.3))


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_that_was_not_closed(detached):
    file_meta(detached=detached, close=False)
    assert np.array_equal(samples_of("r.dat"), SAMPLES)


def test_file_meta_sink_whose_times_contradict_it(scefm_command):
    file_meta(relative=0.5)
    scefm_command(f"range r.dat {PULSE}").assert_refused("40 MS/s", "20 MS/s", "--rate")
    assert_scene(scefm_command(f"range r.dat {PULSE} --rate 20M"))
    file_meta(tags=[stamp(0, 0), stamp(4000, 2000)])
    scefm_command(f"range r.dat {PULSE}").assert_refused("backwards")


def test_file_meta_sink_of_vectors(scefm_command):
    sink = blocks.file_meta_sink(16000, "r.dat", 20e6, 1, blocks.GR_FILE_FLOAT, True, 3)
    run(blocks.vector_source_c(SAMPLES, False, 2000), sink)
    sink.close()
    scefm_command(f"range r.dat {PULSE}").assert_refused("vectors of 2000", "--layout rows")
    assert np.array_equal(samples_of("r.dat", layout="rows"), SAMPLES)
    assert np.array_equal(samples_of("r.dat", channel=7), ROWS[:, 7])


def test_file_meta_sink_of_short_pairs(scefm_command):
    sink = blocks.file_meta_sink(4, "r.dat", 20e6, 1, blocks.GR_FILE_SHORT, False, 3000)
    run(blocks.vector_source_s(PAIRS.ravel().tolist(), False, 2), sink)
    sink.close()
    scefm_command(f"range r.dat {PULSE}").assert_refused("--channel", "--format ci16")
    assert np.array_equal(samples_of("r.dat", format="ci16"), SAMPLES)


@pytest.mark.parametrize(
    ("name", "content", "flags", "cause"),
    [
        ("r.wav", wav_bytes()[:30], "", "cut short"),
        ("r.wav", wav_bytes()[:-5000], "", "cut short"),
        ("r.wav", wav_bytes(size=4000), "", "more than its header says"),
        ("r.wav", wav_bytes(fmt=struct.pack("<HHIIHH", 1, 0, 1, 1, 4, 16)), "", "0 channels"),
        ("r.wav", wav_bytes(fmt=struct.pack("<HHIIHH", 85, 2, 1, 1, 4, 16)), "", "compressed"),
        ("r.wav", b"RIFF" + bytes(99), "--format ci16", "is none"),
        ("r.wav", SAMPLES.tobytes(), "", "--format"),
        ("r.sdriq", b"\1" + sdriq_bytes()[1:], "", "CRC"),
        ("r.mat", WITH_RATE["tuned mat 5"][:-300], "", "cut short"),
        ("r.mat", WITH_RATE["tuned mat 4"][:-300], "", "cut short"),
        ("r.mat", WITH_RATE["tuned mat 7"][:-1] + b"?", "", "damaged"),
        ("r.npy", saved(np.save, SAMPLES).replace(b"(8000,)", b"(9000,)"), "", "cut short"),
        ("r.npy", saved(np.save, SAMPLES).replace(b"(8000,)", b"(4000,)"), "", "more than"),
        ("r.npy", saved(np.save, SAMPLES) * 2, "", "--variable"),
        ("r.cf32", gzip.compress(SAMPLES.tobytes()), "", "unpack"),
        ("r.cf32", saved(np.savetxt, PAIRS[:99]), "", "is text"),
        ("r.cf32", b"fLaC" + SAMPLES.tobytes(), "", "sound file"),
        # Flags that could not be used.
        ("r.wav", wav_bytes(), "--format cf32", "leave out --format"),
        ("r.wav", wav_bytes(), "--variable x", "leave out --variable"),
        ("r.wav", wav_bytes(), "--layout rows", "leave out --layout"),
        ("r.wav", wav_bytes(), "--channel 1", "from 0 to 0"),
        ("r.npy", saved(np.save, SAMPLES), "--format ci16", "leave out --format"),
        ("r.npy", saved(np.save, SAMPLES), "--format rf32", "leave out --format"),
        ("r.npy", saved(np.save, SAMPLES.real), "--swap-iq", "leave out --swap-iq"),
        ("r.npy", saved(np.save, SAMPLES[:400]), "--reference r.npy --down-chirp", "leave out"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_refusals(scefm_command, name, content, flags, cause):
    Path(name).write_bytes(content)
    scefm_command(f"range {name} --rate 20M {PULSE} {flags}").assert_refused(cause)


MARK = np.complex64(0.25 + 0.25j)
MARKS, MARK_PAIRS = np.full(40, MARK), np.full(80, 8192, "<i2").tobytes()
SMALL = {
    "wav": lambda: wav_bytes(chunk(b"auxi", bytes(40)), data=MARK_PAIRS),
    "rf64": lambda: wav_bytes(
        chunk(b"ds64", struct.pack("<QQQI", 0, 160, 40, 0)),
        data=MARK_PAIRS,
        kind=b"RF64",
        size=0xFFFFFFFF,
    ),
    "sdriq": lambda: sdriq_bytes()[:32] + MARK_PAIRS,
    "dat": lambda: file_meta(MARKS, [stamp(0, 0), stamp(25, 30)], segment=15),
    "kiwi": lambda: kiwi_bytes(block=10, pairs=np.full((40, 2), 8192, "<i2")),
    "cells.mat": lambda: saved(scipy.io.savemat, {"c": cells(MARKS, "words")}),
    "npy": lambda: saved(np.save, MARKS),
    "npz": lambda: saved(np.savez, x=MARKS, fs=2e7),
    "4.mat": lambda: saved(scipy.io.savemat, {"fs": 2e7, "x": MARKS}, format="4"),
    "5.mat": lambda: saved(scipy.io.savemat, {"s": {"fs": 2e7, "x": MARKS}}),
    "7.mat": lambda: saved(scipy.io.savemat, {"fs": 2e7, "x": MARKS}, do_compression=True),
}


@pytest.mark.parametrize("suffix", SMALL)
def test_a_damaged_file_raises_only_our_error_and_a_cut_one_gives_only_its_samples(suffix):
    """The samples are all alike, so a header that is read as samples shows."""
    whole, path = SMALL[suffix](), Path(f"damaged.{suffix}")
    refused = []

    @settings(max_examples=60)
    @given(st.integers(0, len(whole)), st.integers(0, len(whole) - 1), st.integers(0, 255))
    def check(length, place, value):
        changed = whole[:place] + bytes([value]) + whole[place + 1 :]
        for content in (whole[:length], changed):
            path.write_bytes(content)
            try:
                samples = open_recording(path).read_all(10**6)
            except scefm.ScefmError:
                refused.append(content)
                continue
            assert samples.nbytes <= 8 * len(content)
            if content is not changed:
                assert np.all(samples == MARK)

    check()
    assert refused
    path.write_bytes(whole)
    assert np.array_equal(open_recording(path).read_all(99), MARKS)


def test_the_source_block_reads_and_swaps():
    np.save("r.npy", np.asfortranarray(PAIRS[:, ::-1].reshape(4, -1)))
    source = scefm.sigmf_source("r.npy", RADAR, format="ci16", swap_iq=True)
    assert np.array_equal(output_of(source), SAMPLES)


def test_a_background_is_read_as_the_recording_is(scefm_command):
    empty = np.array([TRUTH.frame([(0, 45, 0), (300, 30, 1)], RNG) for _ in range(50)])
    np.save(
        "b.npy", np.rint(empty.view(np.float32).reshape(-1, 2)[:, ::-1] * 1e3).astype("i2").ravel()
    )
    np.save("r.npy", PAIRS[:, ::-1].ravel())
    flags = "--rate 20M --format ci16 --swap-iq --background b.npy"
    frames = scefm_command(f"range r.npy {PULSE} {flags}").frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([1500], abs=0.7)] * 4
