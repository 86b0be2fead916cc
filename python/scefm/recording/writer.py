"""Writes a SigMF recording that is valid at every moment."""

import json
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, check_path
from ..version import __version__
from ..waveform.antennas import checked_antennas
from ..waveform.periods import next_pulse, start_of
from ..waveform.radar import Radar
from ..waveform.sync import Sync, sync_for
from . import namespace
from .files import check_free, create, replace_whole, write_all
from .sample_types import SampleType
from .sigmf_reader import DATA_SUFFIX, META_SUFFIX, stem_of


def recording_paths(path: str | PathLike) -> tuple[Path, Path]:
    """The meta file and the data file."""
    check_path("a recording", path)
    if not Path(path).name:
        raise ScefmError(f"{str(path)!r} is no name for a recording")
    stem = stem_of(Path(path))
    return Path(f"{stem}{META_SUFFIX}"), Path(f"{stem}{DATA_SUFFIX}")


class RecordingWriter:
    """The metadata of a gap is on disk before the samples that follow it, and has no checksum."""

    def __init__(
        self,
        path: str | PathLike,
        radar: Radar,
        overwrite: bool,
        sample_type: SampleType | None = None,
        fields: dict[str, Any] | None = None,
        frequency_hz: float | None = None,
        antennas_m: Sequence[float] | None = None,
    ) -> None:
        antennas_m = checked_antennas(antennas_m)
        self.channels = len(antennas_m) if antennas_m else 1
        self.sample_type = sample_type or SampleType.named("rf32" if radar.real_adc else "cf32")
        self.meta_path, self.data_path = recording_paths(path)
        self.period = radar.period
        self._radar, self._fields = radar, dict(fields or {})
        if antennas_m:
            self._fields["scefm:antennas_m"] = list(antennas_m)
        self._global = self._validated_global()
        self._tuning = {} if frequency_hz is None else {"core:frequency": frequency_hz}
        self._captures: list[str] = []
        self._sync, self._sync_start = sync_for(radar, 0), 0
        self.written = 0
        for target in (self.meta_path, self.data_path):
            check_free(target, overwrite)
        self._data = create(self.data_path, overwrite)
        self._add_capture()

    def _validated_global(self) -> str:
        try:
            import sigmf
        except ImportError:
            raise ScefmError("writing SigMF needs the sigmf package: pip install sigmf") from None
        info = {
            "core:datatype": self.sample_type.name,
            "core:sample_rate": self._radar.sample_rate_hz,
            "core:num_channels": self.channels,
            "core:recorder": f"gr-scefm {__version__}",
            "core:extensions": [namespace.EXTENSION],
            "scefm:version": namespace.VERSION,
            "scefm:radar": namespace.encode_radar(self._radar),
        }
        document = sigmf.SigMFFile(global_info=info | self._fields)
        document.add_capture(0)
        document.validate()
        return json.dumps(json.loads(document.dumps())["global"], indent=2)

    def mark(self, sync: Sync) -> None:
        """Say that the next sample starts a PRI."""
        radar = sync.applied_to(self._radar)
        if self.written == 0:
            self._radar = radar
            self._global = self._validated_global()
        elif (radar.pri_s, radar.shift_hz) != (self._radar.pri_s, self._radar.shift_hz):
            raise ScefmError("the radio's rate changed, and a SigMF recording has only one")
        if sync.frequency_hz is not None:
            self._tuning = {"core:frequency": sync.frequency_hz}
        sync = replace(sync, pri_s=None, shift_hz=None)
        elapsed = self.written - self._sync_start
        if self.written and sync.continues(self._sync, elapsed, self.period):
            return
        pulse = next_pulse(start_of(self._sync.pulse or 0, self.period) + elapsed, self.period)
        self._sync = sync.filled_from(replace(self._sync, pulse=pulse))
        self._sync_start = self.written
        if elapsed == 0:
            self._captures.pop()
        self._add_capture()

    def _add_capture(self) -> None:
        capture = {
            "core:sample_start": self.written,
            "core:global_index": start_of(self._sync.pulse or 0, self.period),
            **self._tuning,
            **namespace.encode_sync(self._sync),
        }
        self._captures.append(json.dumps(capture))
        # Joined as text, so that a gap does not cost the encoding of all earlier ones.
        captures = ",\n".join(self._captures)
        text = (
            f'{{\n"global": {self._global},\n"captures": [\n{captures}\n],\n"annotations": []\n}}\n'
        )
        if len(text) > limits.MAX_METADATA_BYTES:
            raise ScefmError(
                f"{self.meta_path} would pass the limit of {limits.MAX_METADATA_BYTES} bytes; what "
                "was recorded so far is whole"
            )
        replace_whole(self.meta_path, text.encode())

    def write(self, *channels: Array) -> None:
        """As many samples of each channel. SigMF interleaves them, and counts those of one."""
        if len(channels) != self.channels:
            raise ScefmError(f"{self.meta_path} has {self.channels} channels, not {len(channels)}")
        samples = channels[0] if self.channels == 1 else np.stack(channels, axis=1).ravel()
        write_all(self._data, self.sample_type.encode(samples).data)
        self.written += len(channels[0])
