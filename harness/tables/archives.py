"""Taking one file out of a zip archive, within a limit."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import InputError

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
    """No more is inflated than the entry declares, so one that lies about its size fails its checksum at once."""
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
