"""SDRangel's .sdriq: 32 bytes of header, then I and Q in 16 bits, or 24 bits within 32."""

import struct
import zlib
from pathlib import Path

import numpy as np

from ...errors import ScefmError
from ..files import read_exactly, size_of
from ..reading import Reading
from ..recording import Capture, Recording
from ..sample_types import SampleType

NAME, SUFFIXES = "an SDRangel recording", (".sdriq",)
# The rate, the frequency, the start time, the bits, a filler, and the CRC of all those.
_HEADER = struct.Struct("<IQQIII")
_TYPES = {16: SampleType(np.dtype("<i2"), True), 24: SampleType(np.dtype("<i4"), True, bits=24)}


def recognises(path: Path, head: bytes) -> bool:
    """It has no signature, so a header must pass its CRC or look right in every field."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if len(head) < _HEADER.size:
        return False
    rate_hz, frequency_hz, start, bits, filler, crc = _HEADER.unpack_from(head)
    # The start is in seconds or, in later versions, milliseconds.
    plausible = rate_hz >= 1000 and frequency_hz < 10**12 and (start == 0 or 1e9 < start < 1e13)
    return bits in _TYPES and (crc == zlib.crc32(head[:28]) or (plausible and filler == 0))


def read(path: Path, reading: Reading) -> Recording:
    with path.open("rb") as file:
        head = read_exactly(file, _HEADER.size, path)
    rate_hz, frequency_hz, _, bits, _, crc = _HEADER.unpack(head)
    # Converters often leave the CRC at zero.
    if bits not in _TYPES or crc not in (0, zlib.crc32(head[:28])):
        raise ScefmError(
            f"{path} has a damaged SDRangel header (its sample size or CRC is wrong); repair it, "
            "or rename it if it holds bare samples"
        )
    count = (size_of(path) - _HEADER.size) // _TYPES[bits].size_bytes
    return Recording(
        str(path),
        path,
        _TYPES[bits],
        [Capture(_HEADER.size, count, frequency_hz=float(frequency_hz) or None)],
        sample_rate_hz=float(rate_hz) or None,
        type_is_certain=True,
        starts_anywhere=True,
        frequency_origin="its header",
    ).as_type(reading.sample_type)
