"""Files that are known not to be bare samples, and that no format here reads."""

import json
import re
from pathlib import Path

from ...errors import ScefmError

_PACKED = "is compressed; unpack it first"
_CONVERT = "which is not read; save it as WAV or SigMF"
_SIGNATURES = {
    rb"\x1f\x8b\x08[\x00-\x1f]....[\x00\x02\x04][\x00-\x0d\xff]|\xfd7zXZ\0|BZh\d1AY&SY": _PACKED,
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": _PACKED,
    rb"fLaC|OggS\0|caff\0|\.snd\0|FORM....AIF[FC]|riff\x2e\x91": f"is a sound file, {_CONVERT}",
    rb"BLUE(IEEE|EEEI)": f"is a MIDAS BLUE file, {_CONVERT}",
    rb"TDSm": f"is a TDMS file, {_CONVERT}",
    rb"ZIQ_": f"is a ZIQ file, {_CONVERT}",
    rb"\x89PNG\r\n|%PDF-": "is a picture or a document; name the recording",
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
