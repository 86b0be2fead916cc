"""Whether a SigMF dataset is all there. SigMF states no length, but implies a least one."""

import hashlib
from typing import Any

from .recording import Recording

# Hashing more would delay the first frame noticeably.
_MOST_HASHED_BYTES = 2**25


def noting_damage(
    recording: Recording, meta: dict[str, Any], origin: int, start_bytes: int, end_bytes: int
) -> Recording:
    """`origin` is the index of its first sample, and the bytes are the dataset's in its file."""
    count, last = sum(each.count for each in recording.captures), recording.captures[-1]
    needed = _least_end(meta, is_ours=bool(recording.radar_fields)) - origin
    if count < needed:
        cause = f"is cut short: it has {count} samples, and its metadata describes {needed} or more"
    elif last.count and (end_bytes - last.byte_offset) % recording.stride_bytes:
        cause = "is cut short within a sample"
    elif _hash_differs(recording, meta["global"], start_bytes, end_bytes):
        cause = "is cut short or changed, for it does not match its core:sha512"
    else:
        return recording
    return recording.noting(
        f"{recording.data_path} {cause}; what is there is read", is_warning=True
    )


def _least_end(meta: dict[str, Any], is_ours: bool) -> int:
    # Our writer adds a capture before it has a sample for it.
    ends = [each["core:sample_start"] + (not is_ours) for each in meta.get("captures", [])[1:]]
    annotations = meta.get("annotations")
    for each in annotations if isinstance(annotations, list) else ():
        if isinstance(each, dict):
            span = [each.get(f"core:sample_{key}", 0) for key in ("start", "count")]
            if all(isinstance(value, int | float) and 0 <= value < 2**63 for value in span):
                ends.append(sum(span))
    return int(max(ends, default=0))


def _hash_differs(recording: Recording, info: dict[str, Any], start: int, end: int) -> bool:
    stated = info.get("core:sha512")
    # Writers disagree on what to hash of a dataset with other bytes round its samples.
    is_plain = "core:dataset" not in info and not info.get("core:trailing_bytes")
    if not (isinstance(stated, str) and len(stated) == 128 and is_plain):
        return False
    if end - start > _MOST_HASHED_BYTES:
        return False
    with recording.data_path.open("rb") as file:
        file.seek(start)
        return hashlib.sha512(file.read(end - start)).hexdigest() != stated.lower()
