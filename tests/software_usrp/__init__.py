"""Runs Python where the real gr-uhd and libuhd can reach the software USRP, and no network."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

TYPE = "type=scefm_software"
DELAY_SAMPLES = 47.3
_HERE = Path(__file__).parent
_MODULE = _HERE.parents[1] / "build/software_usrp/libsoftware_usrp.so"


class NoNamespace(Exception):
    """This machine gives no network namespace."""


@cache
def _unshare():
    command = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
    try:
        done = subprocess.run([*command, "true"], capture_output=True, text=True)
    except OSError as error:
        raise NoNamespace(f"UHD is run only in a network namespace, and {error}") from None
    if done.returncode:
        raise NoNamespace(f"UHD is run only in a network namespace: {done.stderr.strip()}")
    return command


def start(*arguments, **popen_options):
    """`arguments` are a script's path or `scefm`, and then its own."""
    command = [*_unshare(), sys.executable, _HERE / "isolated.py", *map(str, arguments)]
    if not _MODULE.exists():
        raise FileNotFoundError(f"{_MODULE} is not built; ./run test builds it")
    paths = filter(None, [str(_HERE.parent), os.environ.get("PYTHONPATH")])
    environment = os.environ | {
        "UHD_MODULE_PATH": str(_MODULE),
        "UHD_LOG_CONSOLE_LEVEL": "warning",
        "PYTHONPATH": os.pathsep.join(paths),
    }
    return subprocess.Popen(command, env=environment, text=True, **popen_options)


def device_args(**settings):
    """README.md lists the settings."""
    return ",".join([TYPE, *(f"{key}={value}" for key, value in settings.items())])
