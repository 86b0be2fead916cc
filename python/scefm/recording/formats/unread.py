"""Files that are known not to be bare samples, and that no format here reads."""

import json
import re
from pathlib import Path

from ...errors import ScefmError

_PACKED = "is compressed; unpack it first"
_SOUNDS = {
    rb"\.snd|dns\.|\.sd\0|\0ds\.": "AU",
    rb"FORM....AIF[FC]": "AIFF",
    rb"FORM....(8SVX|16SV|MAUD)": "IFF",
    rb"riff\x2e\x91": "Wave64",
    rb"fLaC": "FLAC",
    rb"OggS\0": "Ogg",
    rb"caff\0": "CAF",
    rb"wvpk": "WavPack",
    rb"ID3[\x02-\x04]\0": "MP3",
    rb"\0\0\0.ftyp": "MP4",
    rb"\.SoX|XoS\.": "SoX",
    rb"NIST_1A": "NIST SPHERE",
    rb"Creative Voice": "VOC",
    rb"\x64\xa3[\x01-\x04]\0.{4}([\x01-\x04]\0\0\0|\0\0\0[\x01-\x04])": "IRCAM",
    rb"2BIT.{8}(\0\0|\xff\xff)": "AVR",
    rb"( paf|fap )\0\0\0\0": "PAF",
    rb"PVF[12]\n": "PVF",
}
_CONTAINERS = {
    rb"BLUE(IEEE|EEEI)": "a MIDAS BLUE file",
    rb"TDSm": "a TDMS file",
    rb"ZIQ_": "a ZIQ file",
    rb"CDF[\x01\x02\x05]\0\0|CDF\x01\xff{4}": "a NetCDF file",
    rb"\x0e\x03\x13\x01\0": "an HDF4 file",
    rb"SIMPLE  = ": "a FITS file",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0\0": "an Arrow file",
    rb"SQLite format": "an SQLite database",
    rb"RSASIQHT": "a Tektronix SIQ file",
    rb"\{TYPE: ?SMU-": "a Rohde & Schwarz waveform",
    rb"\x80[\x02\x03]c(numpy|torch)|\x80[\x04\x05]\x95.{4}\0{4}[\x8c}\](]": "a Python pickle",
    rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1\x02\0|\xa1\xb2(\xc3\xd4|\x3c\x4d)\0\x02": "a packet capture",
    rb"\n\r\r\n.{4}(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)": "a packet capture",
}
_SIGNATURES = {
    rb"\x1f\x8b\x08[\x00-\x1f]....[\x00\x02\x04][\x00-\x0d\xff]|\xfd7zXZ\0|BZh\d1AY&SY": _PACKED,
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": _PACKED,
    rb"\x89PNG\r\n|%PDF-|\xff\xd8\xff.{3}(JFIF|Exif)": "is a picture or a document; name the "
    "recording",
    rb"Octave-1-[LB]|# Created by Octave": "is in Octave's own format, which is not read; save it "
    "with -v7",
    **{
        signature: f"is a sound file ({name}), which is not read; save it as WAV or SigMF"
        for signature, name in _SOUNDS.items()
    },
    **{
        signature: f"is {name}, which is not read; save it as .npy, WAV or SigMF"
        for signature, name in _CONTAINERS.items()
    },
}
_PACKED_SUFFIXES = (".gz", ".xz", ".bz2", ".zip", ".zst", ".tgz")


def refuse(path: Path, head: bytes) -> None:
    for signature, cause in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise ScefmError(f"{path} {cause}")
    if path.suffix.lower() in _PACKED_SUFFIXES:
        raise ScefmError(f"{path} {_PACKED}")
    if _is_text(head):
        raise ScefmError(f"{path} is text, not samples; save them as .npy, .mat, WAV or raw binary")


def _is_text(head: bytes) -> bool:
    """Lines of ASCII. Samples of 8 or 16 bits may all be letters, but not with line ends too."""
    text = head.decode(json.detect_encoding(head), errors="replace")
    return len(text) >= 32 and "\n" in text and re.fullmatch(r"[ -~\t\r\n]*", text) is not None
