"""Cars seen from above, and their reports with angles, made without the product."""

from dataclasses import asdict, dataclass, replace

import numpy as np
from array_oracle import PAIR, Line, Placed
from gnuradio import scefm
from gnuradio.scefm.detection import reports
from mover_oracle import RADAR_B
from traffic import Mover

AIR = RADAR_B.but(pulses=128)
PERIOD_S = AIR.pulses * AIR.truth.pri_s


@dataclass(frozen=True)
class Car:
    """`motion` is along a straight lane, which heads `heading_deg` from broadside and passes
    `offset_m` to the right of the radar. Its range counts from that nearest point."""

    motion: Mover
    offset_m: float
    heading_deg: float = 0.0

    def at(self, time_s):
        along_m, speed_m_s = self.motion.at(time_s)
        range_m = np.hypot(along_m, self.offset_m)
        angle_deg = self.heading_deg + np.degrees(np.arctan2(self.offset_m, along_m))
        return Placed(range_m, speed_m_s * along_m / range_m, self.motion.snr_db, 0.0, angle_deg)


def passing(distance_m, speed_m_s, snr_db=25):
    """A car that drives along the antennas' line from −65° to 65°, and the frames that takes."""
    half_m = distance_m * np.tan(np.radians(65))
    car = Car(Mover(-half_m, speed_m_s, snr_db), -distance_m, 90)
    return car, round(2 * half_m / speed_m_s / PERIOD_S)


def overtaking(rng):
    """A car draws level with one in another lane, and there brakes so as to fall back."""
    slow_m_s, gain_m_s, level_s = rng.uniform(10, 20), rng.uniform(5, 8), 2.0
    start_m = rng.uniform(30, 60)
    slow = Mover(start_m, slow_m_s, rng.uniform(22, 28))
    fast = Mover(start_m - gain_m_s * level_s, slow_m_s + gain_m_s, rng.uniform(22, 28))
    fast = replace(fast, brakes_s=level_s - rng.uniform(0.3, 0.8), braking_m_s2=rng.uniform(5, 8))
    return [Car(slow, -7), Car(fast, 7)], round(5 / PERIOD_S)


def drawn_frames(cars, count, rng, doppler=True, wavelengths=PAIR):
    """Reports at the bounds. Echoes within a cell give one, at the mean of their powers."""
    bounds_at_0_db, fold = Line(AIR, wavelengths).bounds(Placed(0, 0, 0)), 1 / wavelengths[1]
    record = reports.MovingDetectionWithAngle if doppler else reports.DetectionWithAngle

    def report(true):
        range_std_m, std_m_s, std_deg = bounds_at_0_db / 10 ** (true.snr_db / 20)
        sine = np.sin(np.radians(true.angle_deg)) + np.radians(std_deg) * rng.normal()
        angle_rad = np.arcsin((sine + fold / 2) % fold - fold / 2)
        fields = [true.range_m + range_std_m * rng.normal(), range_std_m, true.snr_db + 3, 0]
        fields += [true.speed_m_s + std_m_s * rng.normal(), std_m_s] * doppler
        return record(*map(float, [*fields, np.degrees(angle_rad), std_deg / np.cos(angle_rad)]))

    for number in range(count):
        echoes = []
        for echo in sorted(car.at((number + 0.5) * PERIOD_S) for car in cars):
            gap = np.subtract(echo, echoes[-1])[:2] if echoes else np.array([np.inf, 0])
            if np.hypot(*gap / [AIR.truth.cell_m, AIR.cell_m_s if doppler else np.inf]) < 0.7:
                pair = echoes.pop(), echo
                echo = Placed(*np.average(pair, 0, [10 ** (each.snr_db / 10) for each in pair]))
            echoes.append(echo)
        yield scefm.Frame(number, number * PERIOD_S, tuple(map(report, echoes)))


def detected_frames(cars, count, rng, doppler=True, stride=1):
    """The real detector's reports, on 16 pulses (or one, without Doppler) of every few frames."""
    line = Line(AIR.but(pulses=16 if doppler else 1, window=320), PAIR, doppler)
    receiver, frames = line.receiver(), []
    for number in range(0, count, stride):
        scene = [car.at((number + 0.5) * PERIOD_S) for car in cars]
        scene = [
            each._replace(phase_rad=rng.uniform(0, 7), speed_m_s=each.speed_m_s * doppler)
            for each in scene
        ]
        (frame,) = line.detect([line.frame(scene, rng)], receiver)
        frames.append(replace(frame, frame=number // stride, time_s=number * PERIOD_S))
    return frames


def without_angles(frames):
    def plain(target):
        fields = {name: value for name, value in asdict(target).items() if "angle" not in name}
        return reports.record_with(set(fields))(**fields)

    return [replace(frame, targets=tuple(map(plain, frame.targets))) for frame in frames]


def tracked(frames, **options):
    """With no frequency: these ranges lack the shift that a carrier would put in them."""
    tracker = scefm.Tracker(AIR.radar, **options)
    return [tracker.update(frame) for frame in frames]


def ids_at(frame, cars):
    """Of the track within 2 m of each car's range; 0 if there is none."""
    ranges_m = [car.at(frame.time_s + PERIOD_S / 2).range_m for car in cars]
    return [next((t.id for t in frame.tracks if abs(t.range_m - r) < 2), 0) for r in ranges_m]


def outcome(frames, cars):
    """Of two cars that are apart in range both after a tenth of the run and at its end."""
    before, after = ids_at(frames[len(frames) // 10], cars), ids_at(frames[-1], cars)
    if before == after and all(after):
        return "kept"
    return (
        "swapped"
        if any(a == b != 0 for a, b in zip(before, after[::-1], strict=True))
        else "broken"
    )


def angle_errors(frames, car):
    """Of every track in every frame: the error in degrees, and that over the stated deviation."""
    rows = [
        (track.angle_deg - car.at(frame.time_s + PERIOD_S / 2).angle_deg, track.angle_std_deg)
        for frame in frames
        for track in frame.tracks
    ]
    return np.array([(off_deg, off_deg / std_deg) for off_deg, std_deg in rows])
