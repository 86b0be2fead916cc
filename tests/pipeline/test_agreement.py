"""The command, `detect` of a path, of an array and of what `read` gives, and the blocks agree."""

import contextlib
import inspect
import io
import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.cli import main
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import ranges_in
from recorded_scenes import ECHOES, FRAMES, RATE_HZ, halved, recorded

FLAGS = {
    "frequency_hz": "--frequency {}",
    "pfa": "--pfa {}",
    "zero_range_m": "--zero-range {}",
    "doppler": "--doppler",
    "antennas_m": "--antennas {0[0]},{0[1]}",
    "method": "--detector {}",
    "list_ghosts": "--ghosts",
    "clean": "--no-clean",
    "min_range_m": "--min-range {}",
    "max_range_m": "--max-range {}",
    "stages": "--stage own.py:halved",
    "track": "--track",
    "coast_s": "--coast {}",
    "start_s": "--start {}",
    "frames": "--frames {}",
}


def by_command(case, options):
    Path("own.py").write_text(inspect.getsource(halved))
    words = f"range r --json {case.truth.flags} --pulses {case.pulses} --no-diagnosis"
    words += f" --eta {case.radar.eta}" if case.ratio % 1 else f" --decimate {case.ratio}"
    words += "".join(f" {FLAGS[name].format(value)}" for name, value in options.items())
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(words.split()) == 0
    return [scefm.Frame.from_dict(json.loads(line)) for line in out.getvalue().splitlines()]


def by_blocks(case, are_apart):
    radar, options, top_block = case.radar, dict(case.options), gr.top_block()
    is_tracked, coast_s = options.pop("track", False), options.pop("coast_s", None)
    source = scefm.sigmf_source("r", radar, antennas_m=options.get("antennas_m"))
    if are_apart:
        framer = scefm.matched_filter(
            radar,
            case.pulses,
            clean=options.get("clean", True),
            doppler="doppler" in options or "stages" in options,
            follow_direct="zero_range_m" in options,
            channels=case.channels,
        )
        chain = [scefm.subnyquist_decimator(radar, RATE_HZ, case.real, case.channels), framer]
        top_block.connect(framer, detector := scefm.ghost_detector(radar, **options))
    else:
        detector = scefm.receiver(radar, case.pulses, **source.receiver_options | options)
        chain = [detector]
    for port in range(case.channels):
        top_block.connect(*((block, port) for block in (source, *chain)))
    last, store = (detector, "detections"), blocks.message_debug()
    if is_tracked:
        tracker = scefm.tracker(radar, options["frequency_hz"], coast_s=coast_s)
        top_block.msg_connect(*last, tracker, "detections")
        last = tracker, "tracks"
    top_block.msg_connect(*last, store, "store")
    top_block.run()
    messages = map(store.get_message, range(store.num_messages()))
    return [scefm.Frame.from_dict(pmt.to_python(message)) for message in messages]


def heads(frames):
    return [(f.frame, pytest.approx(f.time_s, abs=1e-9), f.status, f.lost_frames) for f in frames]


def assert_as_printed(printed, frames):
    assert heads(printed) == heads(frames)
    for listed in "targets", "ghosts", "tracks":
        assert [getattr(f, listed) is None for f in printed] == [
            getattr(f, listed) is None for f in frames
        ]
        if getattr(frames[0], listed) is not None:
            ours, theirs = scefm.table(printed, listed), scefm.table(frames, listed)
            for column in set(ours) - {"status"}:
                last_digit = 0.01 if column.endswith("_db") else 1e-4
                share = 1e-3 if "_std_" in column else 0
                np.testing.assert_allclose(ours[column], theirs[column], share, last_digit)


def assert_same_echoes(frames, expected, within_m):
    assert [(f.frame, f.time_s, f.status, ranges_in(f)) for f in frames] == [
        (f.frame, f.time_s, f.status, pytest.approx(ranges_in(f), abs=within_m)) for f in expected
    ]


@settings(max_examples=30)
@given(recorded())
def test_every_way_in_gives_the_same_frames(case):
    case.write("r")
    radar, pulses, options = case.radar, case.pulses, case.options
    whole = scefm.detect("r", radar, pulses, diagnosis=False, **options)
    assert len(whole) >= FRAMES - 5
    assert [f.time_s for f in whole] == pytest.approx(
        [f.frame * pulses * radar.pri_s for f in whole]
    )
    for frame in whole if "method" not in options else ():  # The classic detectors may miss it.
        assert min(abs(np.subtract(ranges_in(frame), ECHOES[1][0]))) < radar.cell_m
    assert by_blocks(case, are_apart=case.seed % 3 == 0) == whole
    if case.lost is None and case.ratio.denominator == 1:
        array = case.samples()[:, :: int(case.ratio)]
        assert scefm.detect(array, radar, pulses, **options) == whole

    first = case.seed % 16
    part = {"start_s": first * pulses * radar.pri_s, "frames": 4} if first < 8 else {}
    of_path = scefm.detect("r", radar, pulses, diagnosis=False, **options, **part)
    assert_as_printed(by_command(case, options | part), of_path)
    if part:
        assert_same_echoes(of_path, [f for f in whole if first <= f.frame < first + 4], 0.01)

    read = scefm.read("r", radar, pulses=pulses, antennas_m=options.get("antennas_m"), **part)
    of_read = scefm.detect(read, **options)
    if case.lost is None and not part:
        assert of_read == whole
        return
    # An array has NaN for lost samples, so its frames are invalid and not lost. It is cut by the
    # count of samples, which leaves out the end of a part whose pulses come late. And its fits
    # start from other frames than the whole run's, so they end a little elsewhere.
    valid = [frame for frame in of_read if frame.status != "invalid"]
    expected = [f for f in of_path if not (part and case.late_pris and f.frame == first + 3)]
    # The direct path in its own first frame is its range zero, though the cut may clip that pulse.
    is_zeroed_anew = part and "zero_range_m" in options
    assert_same_echoes(valid, expected, radar.cell_m / (4 if is_zeroed_anew else 10))


@settings(max_examples=25)
@given(recorded(), st.lists(st.integers(0, 20) | st.integers(0, 20_000), min_size=1, max_size=6))
def test_reports_do_not_depend_on_where_the_pieces_are_cut(case, sizes):
    def pipeline():
        return scefm.Pipeline(case.radar, case.pulses, input_rate_hz=RATE_HZ, **case.options)

    expected, at_once = [], pipeline()
    at_once.run(case.stretches(), expected.extend)
    assert len(expected) >= FRAMES - 5

    frames, in_pieces, sizes = [], pipeline(), [*sizes, 1000]
    for samples, sync in case.stretches():
        edges = np.cumsum(np.resize(sizes, len(sizes) * (samples.shape[1] // sum(sizes))))
        for index, piece in enumerate(np.split(samples, edges, axis=1)):
            frames += in_pieces.feed(piece, None if index else sync)
            piece[:] = np.nan  # The caller may reuse its array.
    assert frames + in_pieces.finish() == expected
    assert in_pieces.summary() == at_once.summary()
