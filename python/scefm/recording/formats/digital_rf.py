"""Digital RF: a folder for each channel, of HDF5 files indexed by time. It needs digital_rf."""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import ScefmError, positive
from ...options import named
from ..progress import Progress
from ..reading import Reading
from ..recording import Capture, Recording
from ..sample_types import SampleType
from ..stored_array import parts_of

PROPERTIES = "drf_properties.h5"
_FILE_NAME = re.compile(r"rf@(\d+)\.(\d{3})\.h5")
_FILES_AT_ONCE, _BYTES_AT_ONCE = 1000, 2**23
# An integer's fill is its least value, which a clipped signal may also hold, but not for long.
_LEAST_FILL_SAMPLES = 32

_Span = tuple[int, int]  # The first sample's index, and the one after the last.


def is_folder(path: Path) -> bool:
    """A channel's, or one that holds channels."""
    return path.is_dir() and bool(_channels(path))


def _channels(folder: Path) -> list[Path]:
    if (folder / PROPERTIES).is_file():
        return [folder.resolve()]
    return sorted(each.parent for each in folder.glob(f"*/{PROPERTIES}"))


def refuse_part(path: Path) -> NoReturn:
    folder = next((each for each in path.resolve().parents[:2] if is_folder(each)), None)
    raise ScefmError(
        f"{path} is only one file of a Digital RF channel; name the channel's folder, "
        + (str(folder) if folder else f"which has {PROPERTIES}")
    )


def read(path: Path, reading: Reading) -> Recording:
    folder = _chosen(path, reading)
    library = _library(path)
    with _blamed_on(path):
        channel = _Channel(path, library.DigitalRFReader(str(folder.parent)), folder.name)
        properties = channel.reader.get_properties(folder.name)
        rate_hz = Fraction(
            int(properties["sample_rate_numerator"]), int(properties["sample_rate_denominator"])
        )
        files = library.ilsdrf(
            str(folder), recursive=False, include_dmd=False, include_drf_properties=False
        )
        spans: list[_Span] = []
        for first, end in _file_spans(files, rate_hz, int(properties["file_cadence_millisecs"])):
            found = channel.reader.get_continuous_blocks(first, end - 1, folder.name)
            for start, count in found.items():
                _extend(spans, int(start), int(start + count), path)
        if not spans:
            raise ScefmError(f"{path} holds no samples")
        sample = channel.values(spans[0][0], spans[0][0] + 1)
        sample_type = _sample_type(path, sample.dtype)
        if properties["is_continuous"]:
            spans = _without_fill(channel, spans, sample_type.part, sample.nbytes)
        subchannels = reading.channels or range(reading.antennas or 1)
        tunings, *others = (channel.tunings(spans, each) for each in subchannels)
        if any(tunings and other and other != tunings for other in others):
            raise ScefmError(f"{path} has subchannels on different frequencies, and so no angles")
    origin = spans[0][0]
    recording = Recording(
        str(path),
        path,
        sample_type,
        [
            Capture((first - origin) * sample.nbytes, end - first, first - origin, frequency_hz)
            for first, end, frequency_hz in _tuned(spans, tunings)
        ],
        sample_rate_hz=positive(f"the rate of {path}", float(rate_hz)),
        channels=sample.nbytes // sample_type.size_bytes,
        meta_path=folder / PROPERTIES,
        variable=folder.name,
        type_is_certain=True,
        starts_anywhere=True,
        stream=partial(_Stream, channel, origin, sample.nbytes),
        frequency_origin="its Digital Metadata",
    )
    return recording.as_type(reading.sample_type).noting(
        f"{path}: reading the Digital RF channel {folder.name!r} from its sample {origin}"
    )


def _chosen(path: Path, reading: Reading) -> Path:
    channels = _channels(path)
    asked = [each for each in channels if each.name == reading.variable]
    if asked or (len(channels) == 1 and not reading.insists_on_variable):
        return (asked or channels)[0]
    listed = ", ".join(f"{each.name!r:.40}" for each in channels[:8])
    remedy = "by its folder" if reading.beside else f"with {named('variable', 'NAME')}"
    raise ScefmError(f"{path} holds the Digital RF channels {listed}; choose one {remedy}")


def _library(path: Path) -> Any:
    # Importing it sets up the root logger, unless that has a handler; all would be said twice.
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    try:
        import digital_rf
    except ImportError:
        raise ScefmError(
            f"{path} is Digital RF, which needs its library: pip install digital_rf"
        ) from None
    finally:
        logging.root.removeHandler(placeholder)
    return digital_rf


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except ScefmError:
        raise
    except Exception as error:  # The library passes on h5py's, which are of many kinds.
        raise ScefmError(f"{path} is damaged Digital RF ({error!s:.80}); copy it again") from None


@dataclass(frozen=True)
class _Channel:
    path: Path
    reader: Any
    name: str

    def values(self, first: int, end: int) -> Array:
        """As stored: a row for each sample, and a column for each subchannel."""
        with _blamed_on(self.path):
            values = self.reader.read(first, end - 1, self.name).get(first, ())
        if len(values) != end - first:
            raise ScefmError(f"{self.path} lost files while it was being read")
        return np.ascontiguousarray(values)

    def tunings(self, spans: list[_Span], subchannel: int) -> dict[int, float]:
        """The frequency from each index on, where the recorder has noted it."""
        found = {}
        try:
            with redirect_stdout(io.StringIO()):  # It prints its complaints.
                metadata = self.reader.get_digital_metadata(self.name)
                # Its own forward fill takes a file's last entry, even from the future.
                entries = metadata.read(metadata.get_bounds()[0], spans[-1][1] - 1)
        except (OSError, ValueError):
            return {}
        for index, entry in entries.items():
            each_hz = np.ravel(entry.get("center_frequencies", ()))
            if subchannel < len(each_hz) and 0 < (hz := float(each_hz[subchannel])) < 1e15:
                found[int(index)] = hz
        return found


def _sample_type(path: Path, dtype: np.dtype) -> SampleType:
    found = parts_of(dtype)
    if found is None or (found[0].itemsize == 8 and found[0].kind != "f"):
        raise ScefmError(f"{path} holds {dtype!s:.40}, which is not read; save it as floats")
    return SampleType(found[0], found[1] == 2)


def _file_spans(files: Iterator[str], rate_hz: Fraction, cadence_ms: int) -> Iterator[_Span]:
    """Those of runs of files. The library would look for every file between two sessions."""
    first_ms = end_ms = 0
    for name in files:
        if match := _FILE_NAME.fullmatch(Path(name).name):
            start_ms = int(match[1] + match[2])
            if start_ms != end_ms or end_ms - first_ms >= _FILES_AT_ONCE * cadence_ms:
                if end_ms:
                    yield ceil(first_ms * rate_hz / 1000), ceil(end_ms * rate_hz / 1000)
                first_ms = start_ms
            end_ms = start_ms + cadence_ms
    if end_ms:
        yield ceil(first_ms * rate_hz / 1000), ceil(end_ms * rate_hz / 1000)


def _extend(spans: list[_Span], first: int, end: int, path: Path) -> None:
    spans.append((spans.pop()[0] if spans and spans[-1][1] == first else first, end))
    limits.check_captures(len(spans), str(path))


def _without_fill(
    channel: _Channel, spans: list[_Span], part: np.dtype, sample_bytes: int
) -> list[_Span]:
    """A continuous channel's files are whole, with fill wherever nothing was recorded."""
    total_bytes = sample_bytes * sum(end - first for first, end in spans)
    progress, done = Progress(f"looking for the gaps in {channel.path}", total_bytes), 0
    kept: list[_Span] = []
    for first, end in spans:
        fills: list[_Span] = []
        for start in range(first, end, step := max(1, _BYTES_AT_ONCE // sample_bytes)):
            progress.reach(done)
            parts = channel.values(start, min(end, start + step)).view(part)
            done += parts.nbytes
            for fill in _fill_in(parts.reshape(len(parts), -1), start):
                _extend(fills, *fill, channel.path)
        least = 1 if part.kind == "f" else _LEAST_FILL_SAMPLES
        fills = [(a, b) for a, b in fills if b - a >= least or a == first or b == end]
        edges = [first, *(edge for fill in fills for edge in fill), end]
        kept += [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
    if not kept:
        raise ScefmError(f"{channel.path} holds no samples")
    return kept


def _fill_in(parts: Array, first: int) -> list[_Span]:
    """The runs of fill that are long, or may be so together with the next or the last piece."""
    marks = np.isnan(parts) if parts.dtype.kind == "f" else parts == np.iinfo(parts.dtype).min
    if not marks.any():
        return []
    runs = np.flatnonzero(np.diff(marks.all(axis=1), prepend=False, append=False)).reshape(-1, 2)
    if parts.dtype.kind != "f":
        at_an_end = (runs[:, 0] == 0) | (runs[:, 1] == len(parts))
        runs = runs[at_an_end | (runs[:, 1] - runs[:, 0] >= _LEAST_FILL_SAMPLES)]
    return [(first + start, first + end) for start, end in runs.tolist()]


def _tuned(spans: list[_Span], tunings: dict[int, float]) -> Iterator[tuple[int, int, Any]]:
    """The spans, cut where the frequency changes."""
    changes, frequency_hz = sorted(tunings.items(), reverse=True), None
    for first, end in spans:
        while changes and changes[-1][0] < end:
            index, new_hz = changes.pop()
            if index > first and new_hz != frequency_hz:
                yield first, index, frequency_hz
                first = index
            frequency_hz = new_hz
        yield first, end, frequency_hz


class _Stream(io.RawIOBase):
    """The channel as a raw file, with room for the samples that were lost."""

    def __init__(self, channel: _Channel, origin: int, sample_bytes: int) -> None:
        self._channel, self._origin, self._sample_bytes = channel, origin, sample_bytes
        self._position = 0

    def seek(self, position: int, whence: int = 0) -> int:
        self._position = position
        return position

    def readinto(self, out: Any) -> int:
        target = np.frombuffer(out, np.uint8)
        if len(target):
            first, lead = divmod(self._position, self._sample_bytes)
            first += self._origin
            values = self._channel.values(
                first, first - (-(lead + len(target)) // self._sample_bytes)
            )
            target[:] = values.reshape(-1).view(np.uint8)[lead : lead + len(target)]
        self._position += len(target)
        return len(target)
