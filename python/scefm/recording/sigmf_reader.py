"""Reads SigMF metadata. The `sigmf` package's reader takes UTF-8 alone and maps whole files."""

import json
import re
import tarfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import ScefmError, finite, positive, whole
from ..options import named
from . import namespace
from .files import expect, read_json, size_of
from .reading import Reading
from .recording import Capture, Recording
from .sample_types import SampleType
from .sigmf_damage import noting_damage

META_SUFFIX, DATA_SUFFIX, ARCHIVE_SUFFIX = ".sigmf-meta", ".sigmf-data", ".sigmf"
SUFFIXES = (META_SUFFIX, DATA_SUFFIX, ARCHIVE_SUFFIX)
_MOST_MEMBERS = 10_000
_MOST_CHANNELS = 4096


def stem_of(path: Path) -> Path:
    """The path without a SigMF ending. Other dots in a name are part of it."""
    is_sigmf = path.suffix.lower() in SUFFIXES
    return path.with_suffix("") if is_sigmf else path


def read_by_name(path: Path, reading: Reading) -> Recording | None:
    """The recording that a SigMF name, or its stem, stands for."""
    suffix = path.suffix.lower()
    if suffix == META_SUFFIX:
        return _read_pair(path, reading)
    if suffix == ".sigmf-collection":
        raise ScefmError(f"{path} is a collection; name one of its recordings")
    if suffix == DATA_SUFFIX and (meta_path := _beside(stem_of(path), META_SUFFIX)).exists():
        return _read_pair(meta_path, reading)
    if not path.is_file():
        if (meta_path := _beside(path, META_SUFFIX)).exists():
            return _read_pair(meta_path, reading)
        if (archive_path := _beside(path, ARCHIVE_SUFFIX)).exists():
            return _read_archive(archive_path, reading)
    return None


def read_by_content(path: Path, head: bytes, reading: Reading) -> Recording | None:
    """An archive or metadata under any name, or a dataset that the metadata beside it names."""
    text = head.decode(json.detect_encoding(head), errors="replace")
    if re.match(r'\s*\{\s*"(global|captures|annotations)"', text):
        return _read_pair(path, reading)
    if head[257:262] == b"ustar" or path.suffix.lower() == ARCHIVE_SUFFIX:
        return _read_archive(path, reading)
    for stem in (path.with_suffix(""), path):
        meta_path = _beside(stem, META_SUFFIX)
        try:
            dataset = _dataset(meta_path, read_json(meta_path))
        except ScefmError:  # Absent, or broken and perhaps another recording's.
            continue
        if dataset == path.name:
            return _read_pair(meta_path, reading)
    return None


def _beside(stem: Path, suffix: str) -> Path:
    """Some file systems keep names in capitals."""
    usual, capital = Path(f"{stem}{suffix}"), Path(f"{stem}{suffix.upper()}")
    return capital if capital.exists() and not usual.exists() else usual


def _dataset(meta_path: Path, meta: dict[str, Any]) -> str | None:
    dataset = expect(dict, f"'global' in {meta_path}", meta.get("global")).get("core:dataset")
    if dataset is not None and (
        Path(expect(str, "core:dataset", dataset)).name != dataset or not dataset.isprintable()
    ):
        raise ScefmError(f"core:dataset in {meta_path} must name a file in the same folder")
    return dataset


def _read_pair(meta_path: Path, reading: Reading) -> Recording:
    meta = read_json(meta_path)
    dataset = _dataset(meta_path, meta)
    data_path = _beside(meta_path.with_suffix(""), DATA_SUFFIX)
    data_path = meta_path.with_name(dataset) if dataset else data_path
    if meta["global"].get("core:metadata_only") and not data_path.exists():
        raise ScefmError(f"{meta_path} is metadata only, and comes without its samples")
    return _parse(meta_path, meta, data_path, 0, size_of(data_path), reading.sample_type)


def _read_archive(path: Path, reading: Reading) -> Recording:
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
    name = _chosen(path, names, reading)
    meta = read_json(path, members[name].offset_data, members[name].size)
    dataset = _dataset(path, meta) or Path(name).stem + DATA_SUFFIX
    data = members.get(name.removesuffix(Path(name).name) + dataset)
    if data is None or data.issparse():
        raise ScefmError(f"{path} holds no plain {DATA_SUFFIX} file for {name!r}")
    size = min(data.size, total_bytes - data.offset_data)
    recording = _parse(path, meta, path, data.offset_data, size, reading.sample_type)
    return replace(recording, variable=Path(name).stem)


def _chosen(path: Path, names: list[str], reading: Reading) -> str:
    asked = [n for n in names if reading.variable in (Path(n).stem, n.removesuffix(META_SUFFIX))]
    if len(asked) == 1 or (len(names) == 1 and not reading.insists_on_variable):
        return (asked or names)[0]
    if not names:
        raise ScefmError(f"{path} holds no SigMF recording; unpack it with tar")
    listed = ", ".join(f"{name.removesuffix(META_SUFFIX)!r:.60}" for name in names[:8])
    remedy = f"as {path}:NAME" if reading.beside else f"with {named('variable', 'NAME')}"
    raise ScefmError(f"{path} holds {len(names)} recordings: {listed}; choose one {remedy}")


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
        _check_understood(info)
        sample_type, channels = _type_and_channels(info, sample_type)
        end_bytes = start_bytes + size_bytes
        end_bytes -= whole("core:trailing_bytes", info.get("core:trailing_bytes", 0))
        entries = expect(list, "captures", meta.get("captures", []))
        entries = [expect(dict, "a capture", entry) for entry in entries]
        offset = whole("core:offset", info.get("core:offset", 0))
        stride = sample_type.size_bytes * channels
        recording = Recording(
            name=str(meta_path),
            data_path=data_path,
            meta_path=meta_path,
            sample_type=sample_type,
            channels=channels,
            captures=_captures(entries, offset, start_bytes, end_bytes, stride),
            sample_rate_hz=_rate_hz(meta, entries),
            radar_fields=namespace.decode_radar(info["scefm:radar"])
            if "scefm:radar" in info
            else {},
            receiver_fields=namespace.receiver_fields(info, channels),
            radio_fields=expect(dict, "scefm:radio", info.get("scefm:radio", {})),
        )
        return noting_damage(recording, meta, _origin(entries, offset), start_bytes, end_bytes)
    except ScefmError as error:
        raise ScefmError(f"{meta_path}: {error}") from None


def _type_and_channels(info: dict[str, Any], asked: SampleType | None) -> tuple[SampleType, int]:
    """The asked type replaces the stated one, or pairs its real channels as I and Q."""
    channels = whole("core:num_channels", info.get("core:num_channels", 1), 1, _MOST_CHANNELS)
    if asked is None:
        return SampleType.named(expect(str, "core:datatype", info.get("core:datatype"))), channels
    stated = SampleType.if_named(str(info.get("core:datatype")))
    pairs = stated is not None and not stated.is_complex and asked.is_complex and channels % 2 == 0
    return asked, channels // 2 if pairs else channels


def _check_understood(info: dict[str, Any]) -> None:
    if re.match(r"v?([2-9]|\d\d+)\.", version := str(info.get("core:version"))):
        raise ScefmError(f"it is SigMF {version!r:.20}, and this gr-scefm reads up to version 1")
    extensions = info.get("core:extensions") or []
    if isinstance(extensions, dict):  # Before 1.0: each name with "optional" or a version.
        extensions = [{"name": k, "optional": v == "optional"} for k, v in extensions.items()]
    for extension in expect(list, "core:extensions", extensions):
        name = expect(dict, "an extension", extension).get("name")
        if name != namespace.EXTENSION["name"] and extension.get("optional") in (False, "false"):
            raise ScefmError(
                f"it needs the extension {name!r:.40}, which gr-scefm does not know; if the "
                "samples can be read without it, mark it optional in core:extensions"
            )


def _rate_hz(meta: dict[str, Any], entries: list[dict[str, Any]]) -> float | None:
    """Some writers put the rate outside `global`, or in each capture."""
    stated = meta["global"].get("core:sample_rate", meta.get("core:sample_rate"))
    each = [
        entry.get(f"{space}:sample_rate") for entry in entries for space in ("core", "sdrangel")
    ]
    rates_hz = [positive("core:sample_rate", hz) for hz in (stated, *each) if hz is not None]
    if rates_hz and max(rates_hz) - min(rates_hz) >= 1:
        raise ScefmError("its sample rate changes between captures; split it there")
    return rates_hz[0] if rates_hz else None


def _origin(entries: list[dict[str, Any]], offset: int) -> int:
    """SigMF counts from core:offset, but many writers count from 0 all the same."""
    return offset if not entries or entries[0].get("core:sample_start", 0) >= offset else 0


def _placed(entries: list[dict[str, Any]], offset: int) -> dict[int, dict[str, Any]]:
    """The captures by their first sample's place in the dataset. The first has a global index."""
    # Writers that omit default values give the first capture no start.
    starts = [
        whole("core:sample_start", entry.get("core:sample_start", None if number else 0))
        for number, entry in enumerate(entries)
    ]
    if starts != sorted(starts):
        raise ScefmError("the captures are not in order of core:sample_start")
    origin = _origin(entries, offset)
    placed: dict[int, dict[str, Any]] = {0: {}}
    for start, entry in zip(starts, entries, strict=True):
        merged = placed.setdefault(start - origin, {})
        header_bytes = [
            whole("core:header_bytes", e.get("core:header_bytes", 0)) for e in (merged, entry)
        ]
        merged |= entry | {"core:header_bytes": sum(header_bytes)}
    indices = {
        start: whole("core:global_index", entry["core:global_index"])
        for start, entry in placed.items()
        if entry.get("core:global_index") is not None
    }
    if 0 not in indices:
        if origin != offset and indices and (start := min(indices)) + offset <= indices[start]:
            raise ScefmError(
                "core:sample_start ignores core:offset, and core:global_index may or may not; "
                "give the first capture a core:global_index"
            )
        # An index that is left out equals core:sample_start.
        placed[0]["core:global_index"] = origin
    return placed


def _captures(
    entries: list[dict[str, Any]], offset: int, position: int, end_bytes: int, stride: int
) -> list[Capture]:
    placed = _placed(entries, offset)
    captures = []
    for (start, entry), end in zip(placed.items(), [*list(placed)[1:], 2**63], strict=True):
        position += entry.get("core:header_bytes", 0)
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
