"""SigMF's sample types, to and from single-precision samples whose full scale is 1."""

import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ScefmError

_NAME = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(?:_(le|be))?")
_OTHER_NAMES = {"fc32": "cf32", "cfile": "cf32", "fc64": "cf64", "sc16": "ci16", "cs16": "ci16"}
_OTHER_NAMES |= {"sc8": "ci8", "cs8": "ci8", "f32": "rf32"}


@dataclass(frozen=True)
class SampleType:
    part: np.dtype  # Of the real or the imaginary part.
    is_complex: bool

    @classmethod
    def named(cls, name: str) -> "SampleType":
        found = cls.if_named(name)
        if found is None:
            raise ScefmError(
                f"{name!r:.40} is no sample format; use one like cf32, ci16, cu8, rf32 or ri16, "
                "with _be for big-endian"
            )
        return found

    @classmethod
    def if_named(cls, name: str) -> "SampleType | None":
        name = name.strip().lower()
        match = _NAME.fullmatch(_OTHER_NAMES.get(name, name))
        if not match:
            return None
        order = ">" if match[3] == "be" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c")

    @property
    def name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.part.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.part.kind}{8 * self.part.itemsize}{order}"

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def size_bytes(self) -> int:
        return self.parts * self.part.itemsize

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.part.kind == "f" else 2.0 ** (8 * self.part.itemsize - 1)

    def decode(self, stored: Array, out: Array) -> None:
        """From rows of parts to samples."""
        if self.part.kind == "u":
            stored = stored.astype(np.int64) - int(self._full_scale)
        parts = out.view(np.float32).reshape(stored.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            np.multiply(stored, np.float32(1 / self._full_scale), out=parts, casting="unsafe")

    def encode(self, samples: Array) -> Array:
        parts = samples.view(np.float32)
        if self.part.kind != "f":
            scale = self._full_scale
            parts = np.clip(np.rint(parts.astype(float) * scale), -scale, scale - 1)
            parts += scale if self.part.kind == "u" else 0
        return parts.astype(self.part, copy=False)
