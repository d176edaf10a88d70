"""Reading a file as people save it: text in any usual encoding, or one file out of a zip archive."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ....errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, largest_bytes: int) -> str:
    """Read a file of UTF-8, UTF-16 or Windows-1252, with any line ending."""
    return decode_text(read_bytes(path, largest_bytes))


def read_bytes(path: Path, largest_bytes: int) -> bytes:
    try:
        if path.stat().st_size > largest_bytes:
            raise InputError(f"is over the limit of {largest_bytes:,} bytes")
        with path.open("rb") as file:
            data = file.read(largest_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    if len(data) > largest_bytes:
        raise InputError(f"is over the limit of {largest_bytes:,} bytes")
    return data


def _mixed(data: bytes) -> str:
    """Decode Windows-1252, keeping any lines that are UTF-8, as in a file that two programs have added to."""
    lines = []
    for line in data.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252"))
    return "".join(lines)


def decode_text(data: bytes) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    declared = re.match(rb"""<\?xml[^>]{0,60}encoding=["']([\w-]{1,30})""", data)
    for encoding in encodings or ["utf-8-sig", *([declared[1].decode()] if declared else []), "cp1252"]:
        try:
            text = _mixed(data) if encoding == "cp1252" else data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252")


_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


@contextmanager
def opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"is a damaged or locked archive ({error})") from None


def unpacked(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, largest_bytes: int) -> bytes:
    """Unpack one file of a zip archive.

    No more is inflated than the entry declares, so one that lies about its size fails its checksum at once.
    """
    if entry.file_size > largest_bytes:
        raise InputError(f"unpacks to over the limit of {largest_bytes:,} bytes")
    if entry.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError("is packed by a method whose output cannot be limited; unpack it, or zip it with deflate")
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)


def kml_entry(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """A KMZ's map: doc.kml, or else the first KML file that is nearest the top."""
    entries = [entry for entry in archive.infolist() if entry.filename.lower().endswith(".kml")]
    return min(entries, key=lambda entry: (entry.filename.count("/"), entry.filename != "doc.kml"), default=None)
