"""Whether UHD has what a B2xx needs. It looks at files only, and imports no more than `doctor`."""

import os
import shutil
import sys
from pathlib import Path

_FIRMWARE = "usrp_b200_fw.hex"
_PREFIXES = (sys.base_prefix, "/usr", "/usr/local")
_DOWNLOAD = "sudo uhd_images_downloader"


def firmware_path() -> Path | None:
    named = [folder for folder in os.environ.get("UHD_IMAGES_DIR", "").split(":") if folder]
    found = [Path(folder, _FIRMWARE) for folder in named]
    for prefix in _PREFIXES:
        found += Path(prefix).glob(f"share/uhd/**/images/{_FIRMWARE}")
    return next((path for path in found if os.path.isfile(path)), None)


def missing_step() -> str | None:
    """What the user must run before UHD can find a B2xx."""
    if firmware_path() is not None:
        return None
    if shutil.which("uhd_images_downloader"):
        return _DOWNLOAD
    return f"sudo apt-get install uhd-host, then {_DOWNLOAD}"
