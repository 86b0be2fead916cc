"""Recordings, tables and maps from Python."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.io.wavfile
from back_to_back import CHIRPS, stream_of
from gnuradio import scefm
from mover_oracle import NO_CARRIER, RADAR_B, Air, Mover
from two_radios import ABOVE_NYQUIST, Link

LFM = {"waveform": "lfm", "f_low_hz": -8e6, "bandwidth_hz": 16e6, "duration_s": 2e-5, "pri_s": 1e-4}
RADIO = "usrp --simulate --modulus 0.98 --duration 20us --pri 50us --pulses 8"


def write_wav():
    iq = Link(ABOVE_NYQUIST, start_s=41e-6).samples(30, np.random.default_rng(0)) / 100
    scipy.io.wavfile.write("r.wav", 20_000_000, np.column_stack([iq.real, iq.imag]))
    return iq


def test_a_path_gives_what_the_command_gives(scefm_command):
    scefm_command("simulate r --frames 48 --target 80:20:0:700 --frequency 10G")
    printed = scefm_command("range r --json --pulses 8 --doppler --track").frames
    frames = scefm.detect("r", pulses=8, doppler=True, track=True)
    for listed in "targets", "tracks":
        ours, theirs = (pandas.DataFrame(scefm.table(each, listed)) for each in (frames, printed))
        assert len(ours) >= 3
        pandas.testing.assert_frame_equal(ours, theirs, atol=0.01)
    assert ours["speed_m_s"].values == pytest.approx(700, abs=15)


def test_a_misread_path_is_refused_in_keywords():
    write_wav()
    with pytest.raises(scefm.ScefmError, match="give f_low_hz=-8.*e6 .*diagnosis=False"):
        scefm.detect("r.wav", **LFM | {"f_low_hz": 0})
    radar = scefm.Radar(**LFM, sample_rate_hz=20e6)
    for frames in (
        scefm.detect("r.wav", **LFM, zero_range_m="direct"),
        scefm.detect("r.wav", radar, zero_range_m="direct"),
        scefm.detect(scefm.read("r.wav", **LFM), zero_range_m="direct"),
    ):
        assert [t.range_m for t in frames[5].targets] == pytest.approx([0, 300, 1500], abs=1)


def test_a_forgotten_lowest_frequency_is_named(scefm_command):
    """The paper's 50 MHz aliases to within an eighth of the band."""
    write_wav()
    words = "range r.wav --waveform lfm --bandwidth 16M --duration 20us --pri 100us"
    scefm_command(f"{words} --zero-range direct").assert_refused("give --f-low -8")


def test_read_gives_the_files_own_samples():
    iq = write_wav()
    whole = scefm.read("r.wav", **LFM)
    assert np.array_equal(whole.samples, iq)
    assert whole.radar == scefm.Radar(**LFM, sample_rate_hz=20e6)
    part = scefm.read("r.wav", **LFM, start_s=1e-3, frames=2, pulses=3, decimate=4)
    assert np.array_equal(part.samples, iq[24_000:36_000:4])
    assert (part.start_s, part.radar.sample_rate_hz) == (pytest.approx(1.2e-3), 5e6)


def test_what_is_read_of_a_radio_ranges_as_its_file_does(scefm_command):
    flags = "--fault overflow=200 --antennas 0,0.061 --target 300:25:0:0:20 --pfa 1e-9"
    scefm_command(f"{RADIO} {flags} --frames 30 --record r")
    whole, recording = scefm.detect("r"), scefm.read("r", start_s=0, seconds=1e-3)
    assert (len(recording.samples), recording.frequency_hz) == (2, pytest.approx(2.45e9))
    frames = scefm.detect(recording)
    assert recording.start_s == pytest.approx(whole[0].time_s)
    for ours, theirs in zip(frames[0].targets, whole[0].targets, strict=True):
        assert (ours.range_m, ours.angle_deg) == pytest.approx((theirs.range_m, theirs.angle_deg))


def test_a_gap_is_nan_and_its_frames_are_invalid(scefm_command):
    scefm_command("simulate r --frames 6")
    document = json.loads(Path("r.sigmf-meta").read_text())
    document["captures"] = [
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 7200, "core:global_index": 12_000},
    ]
    Path("r.sigmf-meta").write_text(json.dumps(document))
    recording = scefm.read("r")
    assert np.flatnonzero(np.isnan(recording.samples)).tolist() == list(range(7200, 12_000))
    assert [frame.status for frame in scefm.detect(recording)] == ["ok"] * 3 + ["invalid"] * 2 + [
        "ok"
    ] * 3


@pytest.mark.parametrize(
    ("air", "mover"),
    [
        (RADAR_B, Mover(1234.5, -170, 50, 1.0)),
        (NO_CARRIER.but(pulses=256), Mover(77.7, 9000, 50)),
    ],
    ids=["radar-b", "crossing-cells"],
)
def test_a_map_peaks_at_a_movers_range_speed_and_snr(air, mover):
    rng = np.random.default_rng(1)
    samples = np.concatenate([air.frame([], rng), air.frame([mover], rng)]).ravel()
    span = {
        "min_range_m": mover.range_m - 60 * air.truth.cell_m,
        "max_range_m": 1.5 * mover.range_m,
    }
    span["max_speed_m_s"] = 1.3 * abs(mover.speed_m_s)
    maps = scefm.range_doppler(
        samples, air.radar, air.pulses, frequency_hz=air.frequency_hz, **span
    )
    power = np.abs(maps.values) ** 2
    assert power.shape == (2, len(maps.speed_m_s), len(maps.range_m))
    assert power[0].mean() == pytest.approx(1, abs=0.1)
    speed, at = np.unravel_index(power[1].argmax(), power[1].shape)
    assert maps.range_m[at] == pytest.approx(mover.range_m, abs=0.6 * np.diff(maps.range_m)[0])
    assert maps.speed_m_s[speed] == pytest.approx(
        mover.speed_m_s, abs=0.6 * np.diff(maps.speed_m_s)[0]
    )
    assert 10 * np.log10(power[1].max()) == pytest.approx(49, abs=1.2)


def test_a_maps_phase_is_the_echos():
    def peak(phase_rad):
        samples = RADAR_B.frame([Mover(500, 40, 80, phase_rad)], np.random.default_rng(2)).ravel()
        values = scefm.range_doppler(
            samples, RADAR_B.radar, RADAR_B.pulses, frequency_hz=2.45e9
        ).values
        return values.ravel()[np.abs(values).argmax()]

    assert np.angle(peak(1.3) / peak(0.2)) == pytest.approx(1.1, abs=0.01)


def test_a_map_loses_the_still_scene_and_follows_wrapped_echoes():
    scene = [Mover(700, 0, 70), Mover(700 + 2900, 400, 40)]
    samples = stream_of(CHIRPS, [scene], np.random.default_rng(3))
    options = {"frequency_hz": 2.45e9, "min_speed_m_s": 100, "zero_range_m": 700}
    maps = scefm.range_doppler(samples, CHIRPS.radar, CHIRPS.pulses, **options)
    _, speed, at = np.unravel_index(np.abs(maps.values).argmax(), maps.values.shape)
    assert maps.range_m[at] == pytest.approx(2900, abs=1.5)
    assert maps.speed_m_s[speed] == pytest.approx(400, abs=60)


def test_a_map_takes_its_frequency_from_a_recording_or_says_that_it_has_none(scefm_command, caplog):
    scefm_command("simulate r --frames 16 --target 80:20:0:300 --frequency 10G")
    recording = scefm.read("r")
    maps = scefm.range_doppler(recording, pulses=16)
    assert maps.speed_m_s[np.abs(maps.values[0]).max(1).argmax()] == pytest.approx(300, abs=30)
    assert "frequency_hz" not in caplog.text
    scefm.range_doppler(recording.samples, recording.radar, 16)
    assert "with no frequency_hz" in caplog.text


def test_a_table_has_a_row_for_each_target():
    radar = scefm.Radar()
    frames = scefm.detect(scefm.echoes(radar, [(20, 30), (300, 30)], 3), radar, pfa=1e-9)
    table = pandas.DataFrame(scefm.table(frames))
    assert table["frame"].tolist() == [0, 0, 1, 1, 2, 2]
    assert table["range_m"].tolist() == pytest.approx([20, 300] * 3, abs=0.05)
    assert set(table["status"]) == {"ok"}
    assert list(pandas.DataFrame(scefm.table([]))) == list(table)
    with pytest.raises(scefm.ScefmError, match="no tracks; pass them through a Tracker"):
        scefm.table(frames, "tracks")


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda r, x: scefm.detect(x, r, dopler=True), "doppler"),
        (lambda r, x: scefm.detect(x, r, max_range=9), "max_range_m"),
        (lambda r, x: scefm.detect("r.wav", rate=1e6), "rate_hz"),
        (lambda r, x: scefm.read("r.wav", start=1), "start_s"),
        (lambda r, x: scefm.receiver(r, zero_range="direct"), "zero_range_m"),
        (lambda r, x: scefm.range_doppler(x, r, 2, frequency=1e9), "frequency_hz"),
        (lambda r, x: scefm.Tracker(r, coast=2), "coast_s"),
        (lambda r, x: scefm.Radar(sample_rate=1e8), "sample_rate_hz"),
    ],
)
def test_a_mistyped_option_names_the_right_one(call, meant):
    with pytest.raises(scefm.ScefmError, match=f"did you mean {meant}\\?") as caught:
        call(scefm.Radar(), np.zeros(4800, complex))
    assert isinstance(caught.value, TypeError)


def test_a_radar_by_its_sample_rate_or_a_preset():
    assert scefm.Radar(sample_rate_hz=120e6) == scefm.Radar(eta=0.2)
    own = scefm.Radar(
        scefm.Radar().pulse(np.arange(2400) / 1.2e9), tx_rate_hz=1.2e9, sample_rate_hz=2e8
    )
    assert own.sample_rate_hz == 2e8
    with pytest.raises(scefm.ScefmError, match="both set"):
        scefm.Radar(eta=0.2, sample_rate_hz=120e6)
    b210 = scefm.preset("b210")
    assert (b210.sample_rate_hz, b210.bandwidth_hz, b210.pri_s, b210.modulus) == (
        5e6,
        16e6,
        25e-5,
        0.992754,
    )


def test_speeds_follow_a_recording_that_is_retuned_unless_a_frequency_is_given():
    lower = Air(replace(RADAR_B.truth, f_low_hz=1.205e9), 1.225e9, RADAR_B.pulses)
    rng, airs = np.random.default_rng(0), (RADAR_B, lower)
    np.concatenate([air.frame([Mover(500, 100, 40)], rng) for air in airs]).tofile("r.sigmf-data")
    captures = [
        {"core:sample_start": index * air.pulses * air.size, "core:frequency": air.frequency_hz}
        for index, air in enumerate(airs)
    ]
    stated = {"core:datatype": "cf32_le", "core:sample_rate": RADAR_B.truth.rate_hz}
    Path("r.sigmf-meta").write_text(json.dumps({"global": stated, "captures": captures}))
    for given, speeds_m_s in ({}, [100, 100]), ({"frequency_hz": 2.45e9}, [100, 50]):
        frames = scefm.detect("r", RADAR_B.radar, RADAR_B.pulses, doppler=True, **given)
        assert scefm.table(frames)["speed_m_s"] == pytest.approx(speeds_m_s, abs=1)
