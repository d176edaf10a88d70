"""Reading SigMF: a pair of files, or an archive. Samples stay on disk, in the archive too."""

import hashlib
import json
import re
import tarfile
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import InputError
from .recording import Bursts, Recording, SampleType, Sent, agreed_rate

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
FORMAT = 1
"""The version of railber's own fields and of the frame format that they describe."""

LARGEST_METADATA = 64 << 20
_KNOWN_EXTENSIONS = {"railber", "adsb", "antenna", "capture_details", "signal", "spatial", "traceability", "wifi"}
"""SigMF's own only describe a recording. They do not change how its samples are read."""


@dataclass(frozen=True)
class Metadata:
    fields: dict[str, Any]
    captures: list[dict[str, Any]]
    annotations: list[dict[str, Any]]

    @classmethod
    def parse(cls, data: bytes) -> "Metadata":
        try:
            document = json.loads(data)
        except UnicodeDecodeError as error:
            raise InputError(
                f"its metadata is not UTF-8 at byte {error.start}, as SigMF requires; save it so"
            ) from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"its metadata is cut off or not JSON ({error})") from None
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise InputError('its metadata has no "global" object, so it is not SigMF')
        lists = [document.get(name) or [] for name in ("captures", "annotations")]
        if not all(isinstance(part, list) and all(isinstance(item, dict) for item in part) for part in lists):
            raise InputError('its "captures" and "annotations" must be lists of objects')
        return cls(document["global"], *lists)

    def data_name(self, meta_name: str) -> str:
        if self.fields.get("core:metadata_only"):
            raise InputError("is marked core:metadata_only: it has no samples")
        name = self.fields.get("core:dataset") or meta_name[: -len(META)] + DATA
        if not isinstance(name, str) or any(mark in name for mark in "/\\\0") or name in {".", ".."}:
            raise InputError(f"core:dataset {name!r} must be a bare file name in the same folder")
        return name


def _number(fields: dict[str, Any], key: str) -> float | None:
    value = fields.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e19:
        raise InputError(f"{key} is {value!r}; it must be a number, and not negative")
    return value


def _count(fields: dict[str, Any], key: str) -> int:
    return int(_number(fields, key) or 0)


def split_name(path: Path) -> Path:
    """A recording's name, given either of its files or the name itself."""
    return path.with_suffix("") if path.suffix in {META, DATA} else path


def _load(meta: Path) -> Metadata:
    with meta.open("rb") as file:
        return Metadata.parse(file.read(LARGEST_METADATA))


def was_generated(meta: Path) -> bool:
    """Whether railber computed this recording, and so could compute it again."""
    try:
        return _load(meta).fields.get("railber:generated") is True
    except (InputError, OSError):
        return False


def read_pair(meta: Path, sample_rate_hz: float | None) -> Recording:
    metadata = _load(meta)
    data = meta.with_name(metadata.data_name(meta.name))
    if not data.is_file():
        raise InputError(f"has no samples: {data.name} is not beside it")
    return described(metadata, data, 0, data.stat().st_size, sample_rate_hz)


def read_archive(path: Path, sample_rate_hz: float | None) -> Recording:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile() and not member.issparse()}
            meta = only_metadata(members)
            file = archive.extractfile(members[meta])
            assert file is not None
            metadata = Metadata.parse(file.read(LARGEST_METADATA))
    except tarfile.TarError as error:
        raise InputError(f"is cut off, compressed or not a tar archive ({error})") from None
    data = members[data_beside(meta, metadata, members)]
    return described(metadata, path, data.offset_data, data.size, sample_rate_hz)


def only_metadata(names: Collection[str]) -> str:
    metas = [name for name in names if name.endswith(META) and not PurePosixPath(name).name.startswith("._")]
    if len(metas) != 1:
        raise InputError(f"holds {len(metas)} recordings; unpack it and name one")
    return metas[0]


def data_beside(meta: str, metadata: Metadata, names: Collection[str]) -> str:
    folder, slash, name = meta.rpartition("/")
    if (data := folder + slash + metadata.data_name(name)) not in names:
        raise InputError(f"has no samples beside {meta}")
    return data


def described(metadata: Metadata, path: Path, offset: int, size: int, given_rate_hz: float | None) -> Recording:
    fields = metadata.fields
    sample_type = SampleType.from_sigmf(fields.get("core:datatype"))
    if (channels := _count(fields, "core:num_channels")) > 1:
        raise InputError(f"has {channels} interleaved channels; railber reads one")
    if _count(fields, "railber:format") > FORMAT:
        raise InputError(f"is in railber's recording format {fields['railber:format']}; upgrade railber")
    _check_extensions(fields.get("core:extensions"))
    _check_one_stretch(metadata.captures)
    rate_hz = agreed_rate(_number(fields, "core:sample_rate"), given_rate_hz)

    first_index = _count(fields, "core:offset")
    extents, position, sample = [], offset, 0
    for capture in metadata.captures:
        if header := _count(capture, "core:header_bytes"):
            start = max(_count(capture, "core:sample_start") - first_index, sample)
            extents.append((position, (start - sample) * sample_type.size))
            position, sample = position + extents[-1][1] + header, start
    extents.append((position, offset + size - _count(fields, "core:trailing_bytes") - position))
    frequency_hz = _number(metadata.captures[0], "core:frequency") if metadata.captures else None
    sent = Sent(_count(fields, "railber:frames"), _number(fields, "railber:frames_duration_s") or 0.0)
    recording = Recording(
        path, sample_type, tuple(extents), rate_hz, frequency_hz, sent if sent.frames else None, _bursts(metadata)
    )

    ends = [
        _count(item, "core:sample_start") + _count(item, "core:sample_count") - first_index
        for item in metadata.captures + metadata.annotations
    ]
    # Other tools may trim silence or resample a little while keeping the metadata.
    promised = max([*ends, 0.998 * sent.duration_s * rate_hz])
    if recording.length < promised:
        raise InputError(f"is cut off: it has {recording.length:,} samples, and its metadata needs {promised:,.0f}")
    if (checksum := fields.get("core:sha512")) and str(checksum).lower() != _sha512(path, offset, size):
        raise InputError("is cut off or changed: its samples do not match core:sha512")
    return recording


def _check_extensions(extensions: object) -> None:
    for each in extensions if isinstance(extensions, list) else ():
        if isinstance(each, dict) and each.get("optional") is False and str(each.get("name")) not in _KNOWN_EXTENSIONS:
            raise InputError(
                f"needs the SigMF extension {each.get('name')!r}, which railber does not know; if that does not "
                'change what the samples mean, mark it "optional": true in core:extensions'
            )


def _check_one_stretch(captures: list[dict[str, Any]]) -> None:
    """Refuse a recording that is not one unbroken stretch.

    Samples that the recorder lost, or took at another frequency, would be scored as the link's errors.
    """
    advice = "railber reads one unbroken capture, so cut the recording there"
    tuned = [each for each in captures if _number(each, "core:frequency") is not None]
    for before, after in pairwise(tuned):
        if before["core:frequency"] != after["core:frequency"]:
            raise InputError(f"is retuned at sample {_count(after, 'core:sample_start'):,}; {advice}")
    counted = [each for each in captures if _number(each, "core:global_index") is not None]
    for before, after in pairwise(counted):
        if len({_count(each, "core:global_index") - _count(each, "core:sample_start") for each in (before, after)}) > 1:
            raise InputError(f"has a gap at sample {_count(after, 'core:sample_start'):,}; {advice}")


def _bursts(metadata: Metadata) -> Bursts | None:
    marked = [item for item in metadata.annotations if "railber:seed" in item]
    if not marked:
        return None
    length = _count(marked[0], "core:sample_count")
    for number, item in enumerate(marked):
        place = _count(item, "core:sample_start"), _count(item, "core:sample_count")
        if place != (number * length, length) or not re.fullmatch("[0-9a-f]{16}", str(item["railber:seed"])):
            raise InputError(f"the annotation of burst {number + 1} has been changed or removed")
    seeds = tuple(int(str(item["railber:seed"]), 16) for item in marked)
    return Bursts(length, seeds, metadata.fields.get("railber:bursts") == "failed")


def _sha512(path: Path, offset: int, size: int) -> str:
    digest = hashlib.sha512()
    with path.open("rb") as file:
        file.seek(offset)
        for start in range(0, size, 1 << 20):
            digest.update(file.read(min(size - start, 1 << 20)))
    return digest.hexdigest()
