"""SigMF's sample types, to and from single-precision samples whose full scale is 1."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..options import named

_NAME = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32)|i24)(?:_(le|be))?")
_OTHER_NAMES = {"fc32": "cf32", "cfile": "cf32", "fc64": "cf64", "sc16": "ci16", "cs16": "ci16"}
_OTHER_NAMES |= {"sc8": "ci8", "cs8": "ci8", "cs32": "ci32", "f32": "rf32"}


@dataclass(frozen=True)
class SampleType:
    part: np.dtype  # Of the real or the imaginary part.
    is_complex: bool
    bits: int = 0  # Of an integer that leaves its part's top bits unused.
    packed: bool = False  # Whether those are left out of the file.

    @classmethod
    def named(cls, name: str, or_packed: bool = False) -> "SampleType":
        """Packed 24-bit samples are read, but are not SigMF's."""
        found = cls.if_named(name)
        if found is None or (found.packed and not or_packed):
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
        if match[2] == "i24":
            return cls(np.dtype(f"{order}i4"), match[1] == "c", bits=24, packed=True)
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c")

    @property
    def name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.part.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.part.kind}{8 * self._part_bytes}{order}"

    @property
    def short_name(self) -> str:
        return self.name.removesuffix("_le")

    def regrouped(self) -> "SampleType":
        """The same numbers, paired as I and Q if they were not, and singly if they were."""
        return replace(self, is_complex=not self.is_complex)

    def allowing(self, asked: "SampleType | None", name: str) -> "SampleType":
        """Where a header is sure of its numbers' type, --format can only group them.

        Bytes are the exception: recorders put signed ones where unsigned ones belong.
        """
        if asked is None:
            return self
        if asked.part.itemsize == self.part.itemsize == 1:
            return asked
        if (asked.part.kind, asked._part_bytes) != (self.part.kind, self._part_bytes) or (
            asked.name.endswith("_be") and not self.name.endswith("_be")
        ):
            paired = (
                "" if self.is_complex else f", or give {self.regrouped().short_name} for I and Q"
            )
            raise ScefmError(
                f"{name} holds {self.short_name} samples, not {asked.short_name}; leave out "
                f"{named('format')}{paired}"
            )
        return replace(self, is_complex=asked.is_complex)

    @property
    def _part_bytes(self) -> int:
        return self.bits // 8 if self.packed else self.part.itemsize

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def size_bytes(self) -> int:
        return self.parts * self._part_bytes

    @property
    def _full_scale(self) -> float:
        return 1.0 if self.part.kind == "f" else 2.0 ** ((self.bits or 8 * self.part.itemsize) - 1)

    def decode(self, stored: Array, out: Array) -> None:
        """From each sample's bytes, in a row, to samples."""
        if self.packed:
            wide = np.zeros((len(stored), self.parts, 4), np.uint8)
            top = slice(0, 3) if self.part.str[0] == ">" else slice(1, 4)
            wide[..., top] = stored.reshape(-1, self.parts, 3)
            stored = wide.view(self.part)[..., 0] >> 8
        else:
            stored = stored.view(self.part)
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
