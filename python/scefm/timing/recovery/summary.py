"""What timing recovery has found, and how to say it."""

from dataclasses import dataclass

from ...units import format_quantity

# Less than these would be printed as 0.
_LEAST_PPM, _LEAST_HZ = 0.005, 0.5


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}" + ("s" if count != 1 else "")


@dataclass
class Summary:
    pri_s: float
    first_pulse_s: float | None = None  # None if the stream starts on a PRI.
    placed: int = 0
    dropped: int = 0
    jumps: int = 0
    first_jump: tuple[int, float] = (0, 0.0)  # After which pulse, and by how many samples.
    pauses: int = 0
    faint: bool = False
    only_echoes: bool = False
    offset_left_in: bool = False
    _ppm_sum: float = 0.0
    _hz_sum: float = 0.0
    _unsure: int = 0

    def count(self, pulses: int, clock_ppm: float, offset_hz: float, offset_sure: bool) -> None:
        self.placed += pulses
        self._ppm_sum += pulses * clock_ppm
        self._hz_sum += pulses * offset_hz
        self._unsure += 0 if offset_sure else pulses

    def count_jump(self, after_pulse: int, samples: float) -> None:
        self.first_jump = self.first_jump if self.jumps else (after_pulse, samples)
        self.jumps += 1

    @property
    def clock_ppm(self) -> float:
        return self._ppm_sum / max(self.placed, 1)

    @property
    def offset_hz(self) -> float:
        return self._hz_sum / max(self.placed, 1)

    def lines(self) -> list[str]:
        lines = []
        if self.first_pulse_s is not None:
            start = format_quantity(self.first_pulse_s, "s", 6)
            lines.append(f"the first whole pulse starts {start} into the samples")
        if abs(self.clock_ppm) >= _LEAST_PPM:
            way = "faster" if self.clock_ppm > 0 else "slower"
            ppm = abs(self.clock_ppm)
            lines.append(f"the receiver's clock is {ppm:.2f} ppm {way} than the transmitter's")
        if abs(self.offset_hz) >= _LEAST_HZ:
            lines.append(self._tuning())
        if self.jumps:
            pulse, samples = self.first_jump
            lines.append(
                f"the timing jumped {'once,' if self.jumps == 1 else f'{self.jumps} times, first'} "
                f"after pulse {pulse}, as if {_counted(round(samples), 'sample')} had been lost"
            )
        if self.pauses:
            lines.append(f"the direct path went missing {_counted(self.pauses, 'time')}")
        if self.only_echoes:
            lines.append("weaker echoes went on without it, and were not taken for it")
        if self.dropped:
            total = self.placed + self.dropped
            lines.append(f"dropped {self.dropped} of {total} pulses, which could not be placed")
        if self.faint:
            lines.append(
                "the direct path is too faint to follow from pulse to pulse, so it was taken as "
                "steady; lost samples may go unnoticed"
            )
        return lines

    def _tuning(self) -> str:
        way = "above" if self.offset_hz > 0 else "below"
        line = f"the pulses arrive {abs(self.offset_hz):.0f} Hz {way} the receiver's tuning"
        if self._unsure > self.placed / 2:
            prf = format_quantity(1 / self.pri_s, "Hz", 6)
            line += f", give or take a multiple of the PRF ({prf})"
        if self.offset_left_in:
            line += "; real samples cannot be retuned, so summed pulses will fade"
        return line
