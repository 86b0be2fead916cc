"""Reads SigMF metadata. The `sigmf` package's reader takes UTF-8 alone and maps whole files."""

import tarfile
from pathlib import Path
from typing import Any

from ..errors import ScefmError, finite, positive, whole
from . import namespace
from .files import expect, read_json, size_of
from .recording import Capture, Recording
from .sample_types import SampleType

META_SUFFIX, DATA_SUFFIX, ARCHIVE_SUFFIX = ".sigmf-meta", ".sigmf-data", ".sigmf"
SUFFIXES = (META_SUFFIX, DATA_SUFFIX, ARCHIVE_SUFFIX)
_MOST_MEMBERS = 10_000
_MOST_CHANNELS = 4096


def stem_of(path: Path) -> Path:
    """The path without a SigMF ending. Other dots in a name are part of it."""
    is_sigmf = path.suffix.lower() in SUFFIXES
    return path.with_suffix("") if is_sigmf else path


def read_pair(meta_path: Path, sample_type: SampleType | None) -> Recording:
    meta = read_json(meta_path)
    data_path = Path(f"{stem_of(meta_path)}{DATA_SUFFIX}")
    dataset = expect(dict, f"'global' in {meta_path}", meta.get("global")).get("core:dataset")
    if dataset is not None:
        if Path(expect(str, "core:dataset", dataset)).name != dataset or "\0" in dataset:
            raise ScefmError(f"core:dataset in {meta_path} must name a file in the same folder")
        data_path = meta_path.with_name(dataset) if dataset else data_path
    return _parse(meta_path, meta, data_path, 0, size_of(data_path), sample_type)


def read_archive(path: Path, sample_type: SampleType | None) -> Recording:
    """Reads in place: nothing is unpacked."""
    total_bytes = size_of(path)
    members = {}
    try:
        with tarfile.open(path, "r:") as archive:
            for count, member in enumerate(archive):
                if count == _MOST_MEMBERS:
                    raise ScefmError(
                        f"{path} has over {_MOST_MEMBERS} members; unpack the one wanted"
                    )
                # macOS adds a "._" twin of each file.
                if member.isreg() and not Path(member.name).name.startswith("._"):
                    members[member.name] = member
    except tarfile.TarError as error:
        raise ScefmError(f"{path} is not a whole, uncompressed SigMF archive ({error})") from None
    names = [name for name in members if name.endswith(META_SUFFIX)]
    if len(names) != 1:
        raise ScefmError(f"{path} holds {len(names)} recordings, not one; unpack it with tar")
    data = members.get(names[0].removesuffix(META_SUFFIX) + DATA_SUFFIX)
    if data is None or data.issparse():
        raise ScefmError(f"{path} holds no plain {DATA_SUFFIX} file for {names[0]!r}")
    meta = read_json(path, members[names[0]].offset_data, members[names[0]].size)
    size = min(data.size, total_bytes - data.offset_data)
    return _parse(path, meta, path, data.offset_data, size, sample_type)


def _parse(
    meta_path: Path,
    meta: dict[str, Any],
    data_path: Path,
    start_bytes: int,
    size_bytes: int,
    sample_type: SampleType | None,
) -> Recording:
    try:
        info = expect(dict, "'global'", meta.get("global"))
        if any(key.startswith("scefm:") for key in info):
            namespace.check_version(info.get("scefm:version"), "its scefm namespace")
        if sample_type is None:
            sample_type = SampleType.named(expect(str, "core:datatype", info.get("core:datatype")))
        channels = whole("core:num_channels", info.get("core:num_channels", 1), 1, _MOST_CHANNELS)
        end_bytes = start_bytes + size_bytes
        end_bytes -= whole("core:trailing_bytes", info.get("core:trailing_bytes", 0))
        rate_hz = info.get("core:sample_rate")
        return Recording(
            name=str(meta_path),
            data_path=data_path,
            meta_path=meta_path,
            sample_type=sample_type,
            channels=channels,
            captures=_captures(meta, start_bytes, end_bytes, sample_type.size_bytes * channels),
            sample_rate_hz=None if rate_hz is None else positive("core:sample_rate", rate_hz),
            radar_fields=namespace.decode_radar(info["scefm:radar"])
            if "scefm:radar" in info
            else {},
            receiver_fields=namespace.decode_receiver(info.get("scefm:receiver", {})),
            radio_fields=expect(dict, "scefm:radio", info.get("scefm:radio", {})),
        )
    except ScefmError as error:
        raise ScefmError(f"{meta_path}: {error}") from None


def _captures(meta: dict[str, Any], position: int, end_bytes: int, stride: int) -> list[Capture]:
    entries = [
        expect(dict, "a capture", e) for e in expect(list, "captures", meta.get("captures", []))
    ]
    starts = [whole("core:sample_start", entry.get("core:sample_start")) for entry in entries]
    if starts != sorted(starts):
        raise ScefmError("the captures are not in order of core:sample_start")
    # SigMF counts from core:offset, but many writers count from 0 all the same.
    offset = whole("core:offset", meta["global"].get("core:offset", 0))
    if starts and starts[0] >= offset:
        starts = [start - offset for start in starts]
    if not starts or starts[0] > 0:
        entries, starts = [{}, *entries], [0, *starts]
    captures = []
    for entry, start, end in zip(entries, starts, [*starts[1:], 2**63], strict=True):
        position += whole("core:header_bytes", entry.get("core:header_bytes", 0))
        count = min(end - start, max(0, end_bytes - position) // stride)
        index, hz, datetime = (
            entry.get(f"core:{k}") for k in ("global_index", "frequency", "datetime")
        )
        captures.append(
            Capture(
                position,
                count,
                None if index is None else whole("core:global_index", index),
                None if hz is None else finite("core:frequency", hz),
                None if datetime is None else expect(str, "core:datetime", datetime),
                namespace.decode_sync(entry),
            )
        )
        position += (end - start) * stride
    return captures
