"""Recordings as users have them: each gives the clean file's result, or one line with the cause."""

import json
import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import scefm
from graphs import run, source_of, tag
from oracle import Truth, ranges_in

DATA = Path(__file__).parents[1] / "data"
RNG = np.random.default_rng(0)
SCENE = [(33.3, 30, 0), (612.0, 28, 1)]
SAMPLES = np.concatenate([Truth().frame(SCENE, RNG) for _ in range(4)]) / np.float32(8)


def write(stem="r", data=None, captures=({"core:sample_start": 0},), **info):
    info = {"datatype": "cf32_le", "sample_rate": 240e6, "version": "1.2.0"} | info
    meta = {
        "global": {f"core:{k}": v for k, v in info.items()},
        "captures": captures,
        "annotations": [],
    }
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta, indent=2, ensure_ascii=False), "utf-8")
    Path(f"{stem}.sigmf-data").write_bytes(SAMPLES.tobytes() if data is None else data)


def assert_scene(outcome, numbers=(0, 1, 2, 3)):
    assert [frame["frame"] for frame in outcome.frames] == list(numbers)
    for frame in outcome.frames:
        assert ranges_in(frame) == pytest.approx([33.3, 612.0], abs=0.06)


@pytest.fixture
def clean(scefm_command):
    write("clean")
    outcome = scefm_command("range clean --json")
    assert_scene(outcome)
    return outcome.out


@pytest.mark.parametrize("kind", "cr")
@pytest.mark.parametrize(
    "part",
    [
        "i8",
        "u8",
        *(f"{p}_{o}" for p in ("f32", "f64", "i32", "i16", "u32", "u16") for o in ("le", "be")),
    ],
)
def test_every_sample_type(scefm_command, kind, part):
    bits = int(part[1:3])
    values = (SAMPLES.view(np.float32) if kind == "c" else SAMPLES.real).astype(float)
    if part[0] != "f":
        values = np.rint((values + (part[0] == "u")) * 2 ** (bits - 1))
    order = ">" if part.endswith("be") else "<"
    write(data=values.astype(f"{order}{part[0]}{bits // 8}").tobytes(), datatype=kind + part)
    assert_scene(scefm_command("range r --json --keep-dc"))


@pytest.mark.parametrize("stem", ["plain", "my run 2.5 é.v1"])
@pytest.mark.parametrize("ending", ["", ".sigmf-meta", ".sigmf-data"])
def test_named_by_either_file_or_the_stem(scefm_command, clean, stem, ending):
    write(stem)
    assert scefm_command("range --json", stem + ending).out == clean


def test_archive_made_by_the_sigmf_package(scefm_command, clean):
    sigmf.fromfile("clean.sigmf-meta").archive("packed.sigmf")
    assert scefm_command("range packed.sigmf --json").out == clean
    assert scefm_command("range packed --json").out == clean
    Path("cut.sigmf").write_bytes(Path("packed.sigmf").read_bytes()[:20000])
    scefm_command("range cut.sigmf").assert_refused("cut.sigmf")


def test_archive_of_two_recordings_is_ambiguous(scefm_command, clean):
    write()
    with tarfile.open("two.sigmf", "w") as archive:
        for path in Path().glob("*.sigmf-*"):
            archive.add(path)
    scefm_command("range two.sigmf").assert_refused("2 recordings", "--variable")
    assert scefm_command("range two.sigmf --variable r --json").out == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_saved_again_by_an_editor(scefm_command, clean, encoding):
    write(description="à côté")
    meta = Path("r.sigmf-meta")
    meta.write_bytes(meta.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert scefm_command("range r --json").out == clean


def test_channel_choice(scefm_command, clean):
    write(data=np.column_stack([0 * SAMPLES, SAMPLES]).tobytes(), num_channels=2)
    assert scefm_command("range r --json --channel 1").out == clean
    scefm_command("range r").assert_refused("2 channels", "--channel")
    scefm_command("range r --channel 2").assert_refused("from 0 to 1")


def test_header_and_trailing_bytes_round_several_captures(scefm_command, clean):
    data = b"H" * 13 + SAMPLES[:3001].tobytes() + b"h" * 5 + SAMPLES[3001:].tobytes() + b"T" * 20000
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 13},
        {"core:sample_start": 3001, "core:header_bytes": 5},
    ]
    write(data=b"", captures=captures, trailing_bytes=20000, dataset="foreign.bin")
    Path("foreign.bin").write_bytes(data)
    assert scefm_command("range r --json").out == clean


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"core:global_index": 1000}, {"core:global_index": 4600}),
        ({}, {"core:global_index": 3600}),
        (
            {"core:datetime": "2026-01-01T00:00:00.000000000Z"},
            {"core:datetime": "2026-01-01T00:00:00.000015000Z"},
        ),
    ],
)
def test_a_gap_costs_its_frame_and_shifts_no_range(scefm_command, first, second):
    captures = [{"core:sample_start": 0} | first, {"core:sample_start": 3000} | second]
    write(data=np.delete(SAMPLES, np.s_[3000:3600]).tobytes(), captures=captures)
    outcome = scefm_command("range r --json")
    assert_scene(outcome, [0, 2, 3])
    assert outcome.frames[-1]["lost_frames"] == 1


def test_a_gap_of_unknown_length_is_refused_unless_it_falls_between_pris(scefm_command):
    def write_with_pause_at(start):
        times = ["2026-01-01T00:00:00Z", "2026-01-01T00:00:07Z"]
        write(
            captures=[
                {"core:sample_start": s, "core:datetime": t}
                for s, t in zip((0, start), times, strict=True)
            ]
        )

    write_with_pause_at(3000)
    scefm_command("range r").assert_refused("core:global_index")
    write_with_pause_at(4800)
    assert_scene(scefm_command("range r --json"))


@pytest.mark.parametrize(
    ("offset", "captures"),
    [
        (9000, [(9000, {}), (12000, {"global_index": 12600})]),
        (9000, [(9000, {"global_index": 0}), (12000, {"global_index": 3600})]),
        (9000, [(0, {}), (3000, {"global_index": 3600})]),
        (0, [(0, {"global_index": 70}), (1000, {}), (3000, {"global_index": 3670})]),
        (0, [(0, {}), (3000, {"global_index": 3600}), (5000, {}), (6000, {"global_index": 6600})]),
        (0, [(None, {}), (3000, {"global_index": 3600}), (3000, {"frequency": 1e9})]),
        (
            0,
            [
                (0, {"datetime": "2016-12-31t23:59:60.000000000z"}),
                (1000, {}),
                (3000, {"datetime": "2017-01-01T01:00:00.000015000+0100"}),
                (6000, {"global_index": 6600}),
            ],
        ),
    ],
    ids=range(7),
)
def test_indices_as_the_specification_and_other_writers_count_them(scefm_command, offset, captures):
    captures = [
        {f"core:{k}": v for k, v in (more | {"sample_start": start}).items() if v is not None}
        for start, more in captures
    ]
    write(data=np.delete(SAMPLES, np.s_[3000:3600]).tobytes(), captures=captures, offset=offset)
    assert_scene(scefm_command("range r --json"), [0, 2, 3])


def test_a_foreign_dataset_is_read_through_its_metadata_and_never_from_its_header(scefm_command):
    np.save("r.npy", SAMPLES)
    write(dataset="r.npy")
    scefm_command("range r").assert_refused("core:header_bytes")
    Path("r.cf32").write_bytes(b"H" * 80 + SAMPLES.tobytes())
    optional = [{"name": "other", "version": "1.0.0", "optional": True}]
    write(dataset="r.cf32", captures=[{"core:header_bytes": 80}], extensions=optional)
    assert_scene(scefm_command("range r.cf32 --json"))


def test_a_retune_restarts_the_sum(scefm_command):
    write(
        captures=[{"core:sample_start": s, "core:frequency": f} for s, f in ((0, 1e9), (2400, 2e9))]
    )
    assert_scene(scefm_command("range r --json --pulses 2"), [1])


def test_raw_and_numpy_files(scefm_command, clean):
    SAMPLES.tofile("r.bin")
    assert scefm_command("range r.bin --rate 240M --format cf32 --json").out == clean
    np.rint(SAMPLES.view(np.float32) * 32767).astype("<i2").tofile("r.ci16")
    assert_scene(scefm_command("range r.ci16 --rate 240MHz --json"))
    for array in (SAMPLES, SAMPLES.astype(">c16"), SAMPLES.reshape(4, -1), SAMPLES[:, None]):
        np.save("r.npy", array)
        assert scefm_command("range r.npy --rate 240M --json").out == clean
    scefm_command("range r.bin --rate 240M").assert_refused("--format")
    scefm_command("range r.npy").assert_refused("--rate")
    for array in (
        SAMPLES.view(np.float32).reshape(-1, 2),
        SAMPLES.reshape(-1, 4).T,
        SAMPLES.astype(object),
    ):
        np.save("r.npy", array)
        scefm_command("range r.npy --rate 240M").assert_refused("r.npy", "save")


def test_last_frame_cut_short_in_the_middle_of_a_sample(scefm_command):
    write(data=SAMPLES.tobytes()[:-1003])
    assert_scene(scefm_command("range r --json"), [0, 1, 2])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "cf16_le"}, "no sample format"),
        ({"datatype": 5}, "core:datatype"),
        ({"sample_rate": "240M"}, "core:sample_rate"),
        ({"sample_rate": -1}, "above 0"),
        ({"sample_rate": 1e15}, "limit"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"dataset": "../elsewhere"}, "same folder"),
        ({"captures": {"a": 1}}, "must be a list"),
        ({"captures": [{"core:sample_start": 9}, {"core:sample_start": 0}]}, "not in order"),
        ({"captures": [{"core:sample_start": 0, "core:header_bytes": 10**15}]}, "no samples"),
        ({"extensions": [{"name": "x", "version": "1", "optional": False}]}, "extension 'x'"),
        ({"version": "2.0.0"}, "up to version 1"),
        ({"captures": [{"core:sample_start": 0, "sdrangel:sample_rate": 1e6}]}, "rate changes"),
        (
            {"offset": 9, "captures": [{}, {"core:sample_start": 5, "core:global_index": 99}]},
            "may or may not",
        ),
        ({"data": b""}, "no samples"),
        ({"data": bytes(800)}, "a frame needs 2400"),
    ],
)
def test_broken_recordings(scefm_command, fields, cause):
    write(**fields)
    scefm_command("range r").assert_refused(cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "JSON object"),
        ('{"global": {}, "global": {}}', "twice"),
        ('{"global": {"scefm:version": "2.0.0"}}', "upgrade"),
    ],
    ids=range(5),
)
def test_broken_metadata(scefm_command, text, cause):
    write()
    Path("r.sigmf-meta").write_text(text)
    scefm_command("range r").assert_refused(cause)


def test_what_is_no_recording(scefm_command):
    write()
    os.truncate("r.sigmf-meta", 2**26 + 1)
    scefm_command("range r").assert_refused("limit")
    os.remove("r.sigmf-meta")
    scefm_command("range r.sigmf-data").assert_refused("r.sigmf-meta is missing")
    os.mkfifo("pipe.cf32")
    scefm_command("range pipe.cf32 --rate 240M").assert_refused("not a regular file")
    scefm_command("range absent").assert_refused("No such file")


def test_sink_and_source_keep_gaps_and_changes_of_waveform():
    radar, lfm = scefm.Radar(), Truth("lfm").frame(SCENE, RNG)
    marks = [tag(5000, "scefm_sync", {"pulse": 10, "epoch_s": 3.0, "waveform": "lfm"})]
    run(source_of(np.concatenate([SAMPLES[:5000], lfm, lfm]), marks), scefm.sigmf_sink("r", radar))
    sigmf.fromfile("r.sigmf-meta").validate()
    frames, source = [], scefm.sigmf_source("r")
    run(
        source,
        scefm.receiver(source.radar, input_rate_hz=source.sample_rate_hz, on_frames=frames.extend),
    )
    assert [(f.frame, round(f.time_s)) for f in frames] == [(0, 0), (1, 0), (10, 3), (11, 3)]
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([33.3, 612.0], abs=0.06)] * 4
    with pytest.raises(scefm.ScefmError, match="was made with bandwidth_hz"):
        scefm.sigmf_source("r", scefm.Radar(bandwidth_hz=150e6, eta=0.8))


def test_files_of_format_version_1_still_open(scefm_command):
    """These were written by `scefm calibrate` and `scefm usrp`, and are never to be remade."""
    for flags in ([], ["--calibration", DATA / "calibration-v1.json"]):
        frames = scefm_command("range --json", DATA / "recording-v1", *flags).frames
        assert [ranges_in(frame) for frame in frames] == [pytest.approx([150, 400], abs=0.3)] * 4
        assert frames[-1]["lost_frames"] > 0


def test_a_recording_of_format_version_1_1_still_opens(scefm_command):
    """Staggered pulses and two movers, written by `scefm usrp --doppler`. Never to be remade."""
    frames = scefm_command("range --json", DATA / "recording-v1.1").frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([150, 900], abs=0.5)] * 2
    speeds = [[target["speed_m_s"] for target in frame["targets"]] for frame in frames]
    assert speeds == [pytest.approx([400, -600], abs=6)] * 2


def test_a_recording_of_format_version_1_2_still_opens(scefm_command):
    """It has the radio's gains. Written by `scefm usrp`, and never to be remade."""
    frames = scefm_command("range --json", DATA / "recording-v1.2").frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([150, 900], abs=0.5)] * 2


def test_blocks_replay_a_calibrated_recording_with_its_stored_options(caplog):
    frames, source = [], scefm.sigmf_source(DATA / "recording-v1")
    run(source, scefm.receiver(source.radar, on_frames=frames.extend, **source.receiver_options))
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([150, 400], abs=0.3)] * 4
    assert "ranged with a calibration" in caplog.text
