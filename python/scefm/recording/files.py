"""Reading and writing files, with errors that name the file and never lose what is there."""

import json
import os
import shutil
import stat
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from .. import limits
from ..errors import ScefmError
from ..options import check_switches, named
from .options import OVERWRITE


def size_of(path: Path) -> int:
    """The size of a regular file. A pipe or a device would hang a reader."""
    try:
        status = path.stat()
    except OSError as error:
        raise ScefmError(f"cannot open {path}: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise ScefmError(f"{path} is not a regular file; name a file")
    return status.st_size


def read_exactly(file: BinaryIO, count: int, path: Path) -> bytes:
    if len(data := file.read(count)) < count:
        raise ScefmError(f"{path} is cut short within a header; copy it again")
    return data


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a path that cannot or may not be written."""
    check_switches(overwrite=overwrite)
    if path.is_dir():
        raise ScefmError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise ScefmError(f"cannot write {path}: the folder {path.parent} does not exist")
    if os.path.lexists(path) and not overwrite:
        raise ScefmError(
            f"{path} exists; choose another name, or ask to overwrite it "
            f"({named(OVERWRITE.keyword)})"
        )


def default_path(stem: str, suffix: str, overwrite: bool) -> Path:
    """A name that is taken gets a number, unless it may be overwritten."""
    number, path = 1, Path(stem + suffix)
    while os.path.lexists(path) and not overwrite:
        number += 1
        path = Path(f"{stem}-{number}{suffix}")
    return path


def create(path: Path, overwrite: bool) -> BinaryIO:
    """Open a new file, unbuffered."""
    return emptied(reserve(path, overwrite))


def reserve(path: Path, overwrite: bool) -> BinaryIO:
    """As `create`, but an old file keeps what it holds until it is `emptied`."""
    check_free(path, overwrite)

    def keeping(name: str, flags: int) -> int:
        return os.open(name, flags & ~os.O_TRUNC, 0o666)

    try:
        return open(path, "wb" if overwrite else "xb", buffering=0, opener=keeping)
    except OSError as error:
        raise ScefmError(f"cannot write {path}: {error.strerror}") from None


def emptied(file: BinaryIO) -> BinaryIO:
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        file.truncate(0)
    return file


def write_all(file: BinaryIO, data: bytes | memoryview) -> None:
    rest = memoryview(data).cast("B")
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        raise ScefmError(f"cannot write {file.name}: {error.strerror}") from None


def replace_whole(path: Path, data: bytes) -> None:
    """Write a file so that it holds either all of `data` or what it held before."""
    target = Path(os.path.realpath(path))  # A link stays a link.
    draft = target.with_name(f".scefm-{os.getpid()}-{id(data):x}.part")
    try:
        draft.write_bytes(data)
        with suppress(OSError):  # The file is new, or its file system has no modes.
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise ScefmError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_whole(path: Path, data: bytes, overwrite: bool) -> None:
    """On a full disk, no cut file is left and no good one is lost."""
    check_free(path, overwrite)
    if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        with create(path, overwrite) as file:
            write_all(file, data)
    else:
        replace_whole(path, data)


def read_json(path: Path, offset: int = 0, size: int | None = None) -> dict[str, Any]:
    """A JSON object in UTF-8, -16 or -32, with or without a byte-order mark."""
    size = size_of(path) if size is None else size
    if size > limits.MAX_METADATA_BYTES:
        raise ScefmError(
            f"{path} has {size} bytes of metadata, and the limit is {limits.MAX_METADATA_BYTES}"
        )
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(size)

    def unambiguous(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ScefmError(f"{path} gives {key!r:.40} twice; keep one")
        return members

    try:
        # A legacy code page spoils only free text, on which nothing depends.
        text = data.decode(json.detect_encoding(data), errors="replace")
        document = json.loads(text, object_pairs_hook=unambiguous)
    except ScefmError:
        raise
    except (ValueError, RecursionError) as error:
        raise ScefmError(f"{path} is not valid JSON: {error}") from None
    return expect(dict, f"{path}", document)


def expect(kind: type, name: str, value: Any) -> Any:
    if not isinstance(value, kind):
        wanted = {"dict": "a JSON object", "list": "a list", "str": "text"}[kind.__name__]
        raise ScefmError(f"{name} must be {wanted}, not {value!r:.40}")
    return value
