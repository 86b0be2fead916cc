"""Files of arrays: cells and structs, what is not read, windows, and what is compressed."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from foreign_files import (
    PULSE,
    RADAR,
    RNG,
    ROWS,
    SAMPLES,
    TRUTH,
    assert_scene,
    cells,
    samples_of,
    saved,
)
from gnuradio import scefm
from gnuradio.scefm import limits
from gnuradio.scefm.recording import progress
from gnuradio.scefm.recording.formats import hdf5_chunks
from gnuradio.scefm.recording.opening import open_recording
from oracle import ranges_in

CHIRP = TRUTH.pulse(np.arange(400) / 20e6)
STRUCTS = np.array([[(row, 20e6) for row in ROWS]], [("iq", object), ("fs", object)])


def save_7_3(name, variables):
    """MATLAB's layout: axes reversed, and members in #refs#."""

    def put(group, key, value):
        if value.dtype.names:
            fields = group.create_group(key)
            for field in value.dtype.names:
                del put(fields, field, value[field]).attrs["MATLAB_class"]
            return fields
        if value.dtype == object:
            made = [put(refs, str(len(refs)), np.atleast_2d(v)).ref for v in value.T.ravel()]
            stored, kind = np.array(made, h5py.ref_dtype).reshape(value.T.shape), "cell"
        else:
            stored, kind = (
                np.atleast_2d(value).T.astype("c8" if value.size > 1 else "f8", "C"),
                "single",
            )
            stored = stored.view([("real", "f4"), ("imag", "f4")]) if value.size > 1 else stored
        group[key] = stored
        group[key].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[key]

    with h5py.File(name, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for key, value in variables.items():
            put(file, key, value)


SAVERS = {
    "5": scipy.io.savemat,
    "7": lambda name, variables: scipy.io.savemat(name, variables, do_compression=True),
    "7.3": save_7_3,
}


@pytest.mark.parametrize("version", SAVERS)
def test_cells_and_struct_arrays_are_read(scefm_command, version):
    grid = cells(0 * SAMPLES, SAMPLES, 0 * SAMPLES, 0 * SAMPLES, shape=(2, 2))
    SAVERS[version]("r.mat", {"rx": cells(*ROWS), "s": STRUCTS, "grid": grid, "tx": CHIRP})
    scefm_command(f"range r.mat {PULSE}").assert_refused("'rx' (4 members", "'s.iq'", "'tx'")
    for variable in ("rx", "s.iq", "grid{2,1}"):
        assert np.array_equal(samples_of("r.mat", variable=variable), SAMPLES)
    for variable in ("rx{3}", "s(3).iq"):
        assert np.array_equal(samples_of("r.mat", variable=variable), ROWS[2])
    outcome = scefm_command(f"range r.mat:s.iq {PULSE}")
    assert_scene(outcome)
    assert "taking the array 's.iq'" in outcome.err


def test_a_cell_to_each_channel_and_a_rate_to_each_struct():
    runs = np.array([[(0 * SAMPLES, 1e7), (SAMPLES, 2e7)]], STRUCTS.dtype)
    scipy.io.savemat("r.mat", {"rx": cells(0 * SAMPLES, SAMPLES), "s": runs})
    assert np.array_equal(samples_of("r.mat:rx", rate_hz=2e7, channel=1), SAMPLES)
    assert [open_recording(f"r.mat:s({n}).iq").sample_rate_hz for n in (1, 2)] == [1e7, 2e7]


def test_cells_with_a_pulse_missing_are_not_closed_up(scefm_command):
    scipy.io.savemat("r.mat", {"rx": cells(ROWS[0], np.zeros(0), ROWS[2])})
    scefm_command(f"range r.mat {PULSE}").assert_refused("'rx{1}'", "'rx{3}'")


def hdf5_with(**items):
    with h5py.File("r", "w") as file:
        file.update(items)


def an_object(**fields):
    record = np.array([[tuple(fields.values())]], [(name, object) for name in fields])
    return scipy.io.matlab.MatlabObject(record, "capture")


def mat_with(format="5", **items):
    Path("r").write_bytes(saved(scipy.io.savemat, items, format=format))


@pytest.mark.parametrize(
    "write",
    [
        lambda: mat_with(tx=CHIRP, rx=scipy.sparse.csc_matrix(ROWS.real.astype(float))),
        lambda: mat_with("4", tx=CHIRP, rx=scipy.sparse.csc_matrix(ROWS.real.astype(float))),
        lambda: mat_with(tx=CHIRP, rx=an_object(iq=SAMPLES)),
        lambda: mat_with(tx=CHIRP, rx=cells(*SAMPLES[:500])),
        lambda: Path("r").write_bytes(saved(np.savez, tx=CHIRP, rx=cells(*ROWS))),
        lambda: hdf5_with(tx=CHIRP, rx=np.zeros(999, [("time", "f8"), ("iq", "c8")])),
        lambda: hdf5_with(tx=CHIRP, rx=h5py.ExternalLink("other.h5", "x")),
    ],
)
def test_what_is_left_is_not_ranged_in_place_of_what_is_not_read(scefm_command, write):
    write()
    scefm_command(f"range r {PULSE}").assert_refused("'tx'", "'rx'", "not read")
    scefm_command(f"range r:rx {PULSE}").assert_refused("'rx'", "plain array")
    assert np.array_equal(samples_of("r:tx"), CHIRP.astype("c8"))


def test_the_source_block_says_which_array_it_took_and_what_it_passed_over(caplog):
    mat_with(rx=SAMPLES, about=an_object(gain=3.0))
    (note,) = scefm.sigmf_source("r", RADAR).notes
    assert "taking the array 'rx' (1, 8000), and passing over 'about' (an object)" in note
    assert note in caplog.text


@pytest.mark.parametrize("block_bytes", [512, 1024, 2048, 2**16])
def test_hdf5_after_a_block_of_the_users(block_bytes):
    with h5py.File("r.cf32", "w", userblock_size=block_bytes) as file:
        file["x"] = SAMPLES
    assert np.array_equal(samples_of("r.cf32"), SAMPLES)


@pytest.mark.parametrize("by_columns", [False, True])
def test_a_reference_fits_along_one_axis_only(scefm_command, by_columns):
    """The echo is too faint to show which way it repeats."""
    rows = np.array([TRUTH.frame([(300, 19, phase)], RNG)[:900] for phase in RNG.uniform(0, 7, 16)])
    np.save("r.npy", rows.T if by_columns else rows)
    np.save("tx.npy", np.pad(CHIRP, (0, 1648)))
    frames = scefm_command("range r.npy --rate 20M --pri 1ms --reference tx.npy --json").frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([300], abs=2)] * 16


@pytest.mark.parametrize("pri", ["", "--pri 1ms"])
@pytest.mark.parametrize("by_reference", [False, True])
def test_a_single_window_needs_no_pri(scefm_command, pri, by_reference):
    np.save("tx.npy", CHIRP)
    pulse = PULSE.replace("--pri 100us", "")
    pulse = "--reference tx.npy --dynamic-range 30 --json" if by_reference else pulse
    np.save("r.npy", ROWS[:1, :1500])
    outcome = scefm_command(f"range r.npy --rate 20M {pulse} {pri}")
    assert_scene(outcome, [0])
    assert "one pulse's window of 75 us" in outcome.err
    np.save("r.npy", SAMPLES[:4000])
    refusal = scefm_command(f"range r.npy --rate 20M {pulse} {pri}")
    refusal.assert_refused("--pri" if pri else "PRI")


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "gzip", "chunks": (4, 2000)},
        {"compression": "gzip", "shuffle": True, "fletcher32": True, "chunks": (3, 1500)},
        {"compression": "lzf", "chunks": (3, 1500)},
    ],
)
def test_a_compressed_chunk_is_not_unpacked_for_every_read(monkeypatch, options):
    with h5py.File("r.h5", "w") as file:
        file.create_dataset("x", data=ROWS, **options)
    monkeypatch.setattr(hdf5_chunks, "CACHE_BYTES", 4000)
    recording = open_recording("r.h5", layout="rows")
    recording.open()
    monkeypatch.setattr(h5py.Dataset, "__getitem__", None)
    assert np.array_equal(recording.read_all(8000), SAMPLES)


def test_reads_across_many_small_chunks_unpack_them_once(monkeypatch):
    columns = np.tile(ROWS, (10, 1)).T
    with h5py.File("r.h5", "w") as file:
        file.create_dataset("x", data=columns, compression="gzip", chunks=(10, 40))
    monkeypatch.setattr(hdf5_chunks, "CACHE_BYTES", 4000)
    recording = open_recording("r.h5", layout="columns")
    recording.read(0, 2000)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", None)
    assert np.array_equal(recording.read_all(10**5), np.tile(SAMPLES, 10))


def packed_hdf5():
    with h5py.File("r", "w") as file:
        file.create_dataset("x", data=LONG, compression="gzip", chunks=LONG.shape)


LONG = np.tile(SAMPLES, 20)


@pytest.mark.parametrize(
    "write",
    [
        lambda: Path("r").write_bytes(saved(np.savez_compressed, x=LONG)),
        lambda: Path("r").write_bytes(saved(scipy.io.savemat, {"x": LONG}, do_compression=True)),
        packed_hdf5,
    ],
)
def test_unpacking_comes_after_the_flags_is_announced_and_has_a_limit(
    scefm_command, monkeypatch, write
):
    write()
    monkeypatch.setattr(hdf5_chunks, "CACHE_BYTES", 4000)
    monkeypatch.setattr(hdf5_chunks, "_AT_ONCE_BYTES", 2**19)
    monkeypatch.setattr(progress, "_LEAST_TOLD_BYTES", 10**6)
    command = f"range r --rate 20M {PULSE} --pulses 40"
    outcome = scefm_command(command)
    assert_scene(outcome, [0, 1])
    assert re.search(r"unpacking r in .*: 0.00128 GB", outcome.err)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    scefm_command(command).assert_refused("unpacks to", "the limit is 1000000")
    scefm_command(f"{command} --pfa 7").assert_refused("not 7")
    scefm_command(f"{command} --duration 1ms").assert_refused("no longer than the PRI")
