"""Recordings of several channels, from files written without the product to their angles."""

import json
import tarfile
import wave
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf
from array_oracle import PAIR, UNEVEN, Line, Placed
from foreign_files import cells, chunk, digital_rf_channel, file_meta_of, sigmf_pair, wav_bytes
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.detection.settings import DetectorSettings
from gnuradio.scefm.recording import namespace
from gnuradio.scefm.recording.opening import open_recording
from gnuradio.scefm.recording.writer import RecordingWriter
from gnuradio.scefm.waveform.antennas import ChannelCalibration
from graphs import source_of, tag, tags_of
from mover_oracle import Air, Mover
from oracle import HALF_C, Truth, ranges_in

DATA = Path(__file__).parents[1] / "data"
AIR = Air.round(
    2.45e9, 3, waveform="lfm", bandwidth_hz=16e6, duration_s=4e-6, pri_s=20e-6, eta=0.625
)
PULSE = "--waveform lfm --f-low -8M --bandwidth 16M --duration 4us --pri 20us --rate 20M"
RANGE = f"range {PULSE} --frequency 2.45G --pulses 3 --json"
SCENE = [Placed(150, 0, 38, 0, 20), Placed(900, 0, 38, 2, -35)]
WALL = Placed(500, 0, 38, 1, -10)
TWO, FOUR = Line(AIR, PAIR, doppler=False), Line(AIR, UNEVEN, doppler=False)
# By channel, pulse and fast time; and by time and channel.
CUBE = FOUR.frame(SCENE, np.random.default_rng(21)).astype(np.complex64)
MIXED = np.ascontiguousarray(CUBE.reshape(4, -1).T)
SHORTS = np.rint(MIXED.view(np.float32) * 1000).astype("<i2")


def antennas(positions_m):
    return "--antennas=" + ",".join(map(str, positions_m))


def assert_angles(outcome, scene=SCENE, frames=1, within_m=0.4):
    assert len(outcome.frames) == frames
    for frame in outcome.frames:
        assert ranges_in(frame) == pytest.approx([each.range_m for each in scene], abs=within_m)
        angles = [target["angle_deg"] for target in frame["targets"]]
        assert angles == pytest.approx([each.angle_deg for each in scene], abs=2)


def played(source, channels):
    top_block, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(channels)]
    for port, sink in enumerate(sinks):
        top_block.connect((source, port), sink)
    top_block.run()
    return sinks


def write_sigmf():
    MIXED.tofile("r.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:sample_rate": 20e6, "core:num_channels": 4}
    document = sigmf.SigMFFile(data_file="r.sigmf-data", global_info=info)
    document.add_capture(0)
    document.tofile("r.sigmf-meta")


def write_archive():
    write_sigmf()
    with tarfile.open("a.sigmf", "w") as archive:
        for name in ("r.sigmf-meta", "r.sigmf-data"):
            archive.add(name, f"r/{name}")


def write_wav(name="r.wav", shorts=SHORTS, rate_hz=20_000_000):
    with wave.open(name, "wb") as file:
        file.setparams((shorts.shape[1], 2, rate_hz, 0, "NONE", ""))
        file.writeframes(shorts.tobytes())


def write_hdf5(values, **options):
    with h5py.File("r.h5", "w") as file:
        file.create_dataset("rx", data=values, **options)


FILES = {
    "SigMF": ("r.sigmf-meta", write_sigmf),
    "an archive": ("a.sigmf", write_archive),
    "real SigMF in pairs": (
        "r.sigmf-meta --format ci16",
        lambda: sigmf_pair(SHORTS.tobytes(), datatype="ri16_le", num_channels=8),
    ),
    "WAV": ("r.wav", write_wav),
    "raw": ("r.cf32", lambda: MIXED.tofile("r.cf32")),
    "raw integers": ("r.ci16", lambda: SHORTS.tofile("r.ci16")),
    "File Meta Sink": ("r.dat", lambda: file_meta_of(MIXED)),
    "Digital RF": ("ch0", lambda: digital_rf_channel("ch0", {0: MIXED})),
    "columns": ("r.npy --layout columns", lambda: np.save("r.npy", MIXED)),
    "rows": ("r.npy", lambda: np.save("r.npy", MIXED.T.copy())),
    "a cube": ("r.npz", lambda: np.savez_compressed("r.npz", rx=CUBE)),
    "I and Q in turn": (
        "r.npy --format cf32",
        lambda: np.save("r.npy", CUBE.reshape(4, -1).view(np.float32)),
    ),
    "an axis of I and Q": (
        "r.npy --format ci16",
        lambda: np.save("r.npy", SHORTS.reshape(-1, 4, 2)),
    ),
    "MATLAB's cube": ("r.mat", lambda: scipy.io.savemat("r.mat", {"rx": CUBE.transpose(2, 0, 1)})),
    "MATLAB's cells": (
        "r.mat",
        lambda: scipy.io.savemat("r.mat", {"rx": cells(*MIXED.T)}, do_compression=True),
    ),
    "HDF5": ("r.h5", lambda: write_hdf5(CUBE.swapaxes(0, 1), compression="gzip")),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_angles(kind, scefm_command):
    words, write = FILES[kind]
    write()
    assert_angles(scefm_command(f"{RANGE} {words}", antennas(FOUR.positions_m)))


@pytest.mark.parametrize("kind", ["SigMF", "WAV", "File Meta Sink", "Digital RF", "rows", "raw"])
def test_a_list_chooses_and_orders_the_channels(kind):
    name, write = FILES[kind]
    write()
    order = [2, 0, 3, 1] if kind == "raw" else [3, 0]
    positions_m = [FOUR.positions_m[each] for each in order]
    source = scefm.sigmf_source(name, AIR.radar, order, antennas_m=positions_m)
    expected = (SHORTS / np.float32(32768)).view(np.complex64) if kind == "WAV" else MIXED
    sinks = played(source, len(order))
    assert np.array_equal([sink.data() for sink in sinks], expected.T[order])
    assert all(list(tags_of(sink, "scefm_sync")) == [0] for sink in sinks)
    assert source.receiver_options["antennas_m"] == tuple(positions_m)


@pytest.mark.parametrize(
    ("kind", "flags", "words"),
    [
        ("SigMF", "--antennas 0,1", "has 4 channels, and --antennas has 2 positions"),
        ("SigMF", "", "or give their positions with --antennas"),
        ("SigMF", "--channel 0,1", "does not say where its antennas were"),
        ("SigMF", "--antennas 0,1 --channel 1", "name one for each position"),
        ("SigMF", "--antennas 0,1 --channel 1,1", "names a channel twice"),
        ("SigMF", "--antennas 0,1 --channel 1,4", "--channel of r.sigmf-meta"),
        ("WAV", "--antennas 0,1,2", "has 4 channels, and --antennas has 3 positions"),
        ("rows", "--antennas 0,1", "no axis for the 2 channels"),
        ("rows", "--antennas 0,1,2,3 --layout columns", "its columns are not the channels"),
        ("File Meta Sink", "--antennas 0,1", "has 4 channels"),
    ],
)
def test_channels_that_do_not_fit_are_refused(kind, flags, words, scefm_command):
    name, write = FILES[kind]
    write()
    scefm_command(f"{RANGE} {name} {flags}").assert_refused(words)


def test_one_channel_gives_no_angles(scefm_command):
    np.save("r.npy", MIXED[:, 0])
    scefm_command(f"{RANGE} r.npy --antennas 0,1").assert_refused("has one channel")


def test_a_raw_file_that_does_not_divide_into_its_channels_brings_a_warning(scefm_command):
    MIXED.ravel()[:-1].tofile("r.cf32")
    outcome = scefm_command(f"{RANGE} r.cf32 --pulses 2", antennas(FOUR.positions_m))
    assert_angles(outcome)
    assert "do not divide among them" in outcome.err


def test_as_many_pulses_as_channels_bring_a_warning(scefm_command):
    np.save("r.npy", CUBE[:3])
    outcome = scefm_command(f"{RANGE} r.npy", antennas(FOUR.positions_m[:3]))
    assert_angles(outcome)
    assert "first axis of 3 is taken for the channels" in outcome.err


def test_the_diagnosis_sees_the_first_channel(scefm_command):
    np.save("r.npy", 1j * CUBE.conj())
    command = f"{RANGE} r.npy {antennas(FOUR.positions_m)}"
    scefm_command(command).assert_refused("--swap-iq")
    assert_angles(scefm_command(command, "--swap-iq"))


def test_a_background_has_a_row_for_each_antenna_and_a_reference_is_one_pulse(scefm_command):
    np.save("r.npy", CUBE + FOUR.frame([WALL]))
    np.save("empty.npy", FOUR.frame([WALL]))
    np.save("pulse.npy", AIR.pulse(np.arange(80) / 20e6))
    command = f"{RANGE} r.npy {antennas(FOUR.positions_m)}"
    assert_angles(scefm_command(command, "--background", "empty.npy", "--reference", "pulse.npy"))
    np.save("one.npy", FOUR.frame([WALL])[0].ravel())
    scefm_command(command, "--background", "one.npy").assert_refused("one.npy has one channel")


# One ping from 4 to 8 kHz, heard by microphones of unlike gain. Delays are given as for light.
SOUND = Air(Truth("lfm", 0.75, 4e3, 4e3, 0.01, 0.1, 6), 0.0, 1, real=True)
MICROPHONES = Line(SOUND, (0, 0.35, 0.7, 1.05), False, gains=(1, 0.8, 1.25, 0.9))
HEARD = [Placed(3e6, 0, 50, 0, 20), Placed(7e6, 0, 38, 1, -30)]
CHIRP = "--waveform lfm --f-low 4k --bandwidth 4k --duration 10ms"


@pytest.mark.parametrize(
    ("count", "words"),
    [
        (2, f"r.wav {CHIRP}"),
        (4, f"r.wav {CHIRP}"),
        (2, f"r.mat {CHIRP}"),
        (4, "r.mat --reference pulse.npy --frequency 0"),
        (2, "r.wav --reference pulse.wav --frequency 0"),
    ],
)
def test_one_ping_of_real_channels(count, words, scefm_command):
    line = replace(MICROPHONES, wavelengths=MICROPHONES.wavelengths[:count])
    ping = line.frame(HEARD, np.random.default_rng(2))[:, 0].T.real / 100
    pulse = SOUND.pulse(np.arange(480) / 48e3).real
    scipy.io.wavfile.write("r.wav", 48_000, ping)
    scipy.io.savemat("r.mat", {"y": ping, "fs": 48e3})
    scipy.io.wavfile.write("pulse.wav", 48_000, np.stack([pulse, pulse], axis=1))
    np.save("pulse.npy", pulse)
    outcome = scefm_command(f"range --json {words}", antennas(line.positions_m))
    assert_angles(outcome, HEARD, within_m=SOUND.truth.cell_m / 20)
    assert ("the angles rest on that" in outcome.err) == ("--frequency" not in words)


def test_a_real_reference_gives_speeds_their_scale(scefm_command):
    air, target = SOUND.but(pulses=8), Mover(3e6, 2e4, 40)
    np.save("r.npy", air.frame([Mover(1e6, 0, 50), target], np.random.default_rng(3)).real.ravel())
    np.save("pulse.npy", SOUND.pulse(np.arange(480) / 48e3).real)
    flags = "--rate 48k --pri 0.1 --reference pulse.npy --frequency 0 --doppler --pulses 8"
    ((_, seen),) = (
        frame["targets"] for frame in scefm_command(f"range r.npy --json {flags}").frames
    )
    assert seen["speed_m_s"] == pytest.approx(target.speed_m_s, rel=0.05)


def test_angles_need_to_know_where_a_reference_is_on_the_air(scefm_command):
    np.save("r.npy", CUBE)
    np.save("pulse.npy", AIR.pulse(np.arange(80) / 20e6))
    command = "range r.npy --rate 20M --pri 20us --reference pulse.npy --antennas 0,1,2,3"
    scefm_command(command).assert_refused("angles have no scale")


def test_a_radios_stereo_is_one_channel(scefm_command):
    Path("r.wav").write_bytes(wav_bytes(chunk(b"auxi", bytes(68))))
    scefm_command(f"{RANGE} r.wav --antennas 0,1").assert_refused("has one channel")


def test_subchannels_on_different_frequencies_are_refused(scefm_command):
    digital_rf_channel("ch0", {0: MIXED}, tunings={0: [2.45e9, 2.45e9, 2.45e9, 5.8e9]})
    command = f"{RANGE} ch0 {antennas(FOUR.positions_m)}"
    scefm_command(command).assert_refused("on different frequencies")


def test_the_sink_interleaves_as_sigmf_says_and_keeps_gaps():
    sink = scefm.sigmf_sink("r", AIR.radar, antennas_m=FOUR.positions_m)
    top_block = gr.top_block()
    for port, samples in enumerate(MIXED.T):
        top_block.connect(source_of(samples, [tag(800, "scefm_sync", {"pulse": 7})]), (sink, port))
    top_block.run()
    document = sigmf.sigmffile.fromfile("r.sigmf-meta")
    document.validate()
    assert np.array_equal(document.read_samples(), MIXED)
    assert [each["core:sample_start"] for each in document.get_captures()] == [0, 800]

    source = scefm.sigmf_source("r")
    assert source.receiver_options["antennas_m"] == FOUR.positions_m
    for samples, heard in zip(MIXED.T, played(source, 4), strict=True):
        assert np.array_equal(heard.data(), samples)
        assert {at: v["pulse"] for at, v in tags_of(heard, "scefm_sync").items()} == {0: 0, 800: 7}
    with pytest.raises(scefm.ScefmError, match="give their positions with antennas_m"):
        scefm.sigmf_source("r", antennas_m=[])


def test_a_recording_of_format_version_1_3_still_opens(scefm_command):
    """Two unlike channels, their calibration, and a wall in the background. Never to be remade."""
    path = DATA / "recording-v1.3"
    assert_angles(scefm_command("range --json", path), frames=2)
    assert_angles(scefm_command("range --json --channel 1,0", path), frames=2)
    alone = scefm_command("range --json --channel 1", path).frames
    assert [ranges_in(frame) for frame in alone] == [pytest.approx([150, 900], abs=0.4)] * 2
    assert "angle_deg" not in alone[0]["targets"][0]
    mirrored = scefm_command("range --json", path, antennas(TWO.positions_m[::-1]))
    assert_angles(mirrored, [each._replace(angle_deg=-each.angle_deg) for each in SCENE], 2)
    assert "--antennas wins" in mirrored.err


def test_a_channel_alone_keeps_its_calibrated_delay():
    calibration = ChannelCalibration((1, 2j), (0, 1e-8))
    settings = DetectorSettings(
        antennas_m=(0, 1), channel_calibration=calibration, direct_angle_deg=5, zero_range_m=30.0
    )
    fields = {"scefm:receiver": namespace.encode_receiver(1, settings)}
    RecordingWriter("r", AIR.radar, False, None, fields, None, (0, 1)).write(*MIXED.T[:2])
    both = open_recording("r").receiver_fields
    assert (both["channel_calibration"], both["direct_angle_deg"]) == (calibration, 5)
    alone = open_recording("r", channel=1).receiver_fields
    assert alone["zero_range_m"] == pytest.approx(30 + 1e-8 * HALF_C)
    assert not alone.keys() & {"antennas_m", "channel_calibration", "direct_angle_deg"}


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("scefm:antennas_m", [0, 1, 2], "3 antennas, but 2 channels"),
        ("scefm:antennas_m", {"0": 1, "a": 2}, "position"),
        ("background", [], "rows differ"),
        ("background", "AAAAAAAAAAA=", "a row for each antenna"),
        ("channel_calibration", {"gains": [1, 2]}, "a real and an imaginary part"),
        ("channel_calibration", {"gains": [[1, 0]], "delays_s": [0]}, "a gain for each antenna"),
    ],
)
def test_damaged_array_settings_are_refused(key, value, words, scefm_command):
    meta = json.loads((DATA / "recording-v1.3.sigmf-meta").read_text())
    (meta["global"] if ":" in key else meta["global"]["scefm:receiver"])[key] = value
    Path("r.sigmf-meta").write_text(json.dumps(meta))
    MIXED.tofile("r.sigmf-data")
    scefm_command("range r").assert_refused(words)
