"""How fast a B2xx's USB link is. gr-uhd does not tell Python, but Linux does."""

from pathlib import Path

# UHD gives USB 2 53.248 MB/s, for both directions together, at four bytes a sample.
USB_2_RATE_HZ = 53.248e6 / 8
_DEVICES = Path("/sys/bus/usb/devices")
_USB_3_MBIT_S = 5000


def is_on_usb_2(serial: str) -> bool | None:
    """None if the system does not say."""
    for path in _DEVICES.glob("*/serial"):
        try:
            if path.read_text().strip() == serial:
                return float(path.with_name("speed").read_text()) < _USB_3_MBIT_S
        except (OSError, ValueError):
            continue
    return None
