"""A file's cells as text, whether it is delimited text, a workbook or a map's points."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ....errors import InputError
from ..maps.geojson import Feature, is_json, parse_features
from ..maps.xml import is_xml, parse_xml_features
from .text import decode_text, is_zip, kml_entry, opened, read_bytes, unpacked

LARGEST_FILE_BYTES = 128 << 20
LARGEST_UNPACKED_BYTES = 512 << 20
MAX_COLUMNS = 1000
MAP = "map"
"""Stands for the delimiter of a table that is made of a map's points."""

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_UNWORKED_FORMULA = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty outside a workbook."""
    readings: dict[str, Callable[[], Iterator[Row]]]
    """Ways to split it into cells, by delimiter. The header decides which is right."""


def open_sheets(path: Path, member: str | None = None) -> list[Sheet]:
    """Open a file as sheets of text cells.

    `member` is the file to look for if `path` is a folder or a zip archive, as GTFS feeds are.
    """
    data = read_bytes(path / member if member and path.is_dir() else path, LARGEST_FILE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected workbook; save it as .xlsx or CSV")
    if is_zip(data):
        with opened(data) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return _workbook(archive, data)
            data = unpacked(archive, _entry(archive, member), LARGEST_FILE_BYTES)
    text = decode_text(data)
    if (features := _map_features(text)) is not None:
        return [Sheet("", {MAP: partial(iter, _point_rows(features))})]
    return [Sheet("", {delimiter: partial(_delimited, text, delimiter) for delimiter in ",;\t| "})]


def read_map(path: Path) -> list[Feature] | None:
    """The features of GeoJSON, GPX, KML, KMZ or OpenStreetMap's own formats. None for any other file."""
    data = b"" if path.is_dir() else read_bytes(path, LARGEST_FILE_BYTES)
    if is_zip(data):
        with opened(data) as archive:
            is_gtfs = any(name.lower().endswith("shapes.txt") for name in archive.namelist())
            entry = None if is_gtfs else kml_entry(archive)
            data = unpacked(archive, entry, LARGEST_FILE_BYTES) if entry else b""
    is_markup = data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[", b"<"))
    return _map_features(decode_text(data)) if is_markup else None


def _map_features(text: str) -> list[Feature] | None:
    return parse_features(text) if is_json(text) else parse_xml_features(text) if is_xml(text) else None


def _entry(archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    found = [entry for entry in archive.infolist() if entry.filename.rpartition("/")[2].lower() == member]
    if entry := found[0] if len(found) == 1 else kml_entry(archive):
        return entry
    wanted = f"holds one {member}, nor " if member else ""
    raise InputError(f"is not an archive that {wanted}is a KMZ or an .xlsx workbook; save the table as .xlsx or CSV")


def _delimited(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would take the rows after it into one cell, and lose them.
            if reader.line_num > line and any(_holds_rows(cell, delimiter) for cell in cells):
                raise InputError(f"line {line}: has a quote that is not closed; close or remove it")
            yield line, [f"#{cells[1]}", *cells[2:]] if delimiter == " " and cells[:1] == ["#"] and cells[1:] else cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: cannot be split into cells ({error}); look for an unclosed quote") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    return bool(re.search(rf"\n(?:[^\n]*{re.escape(delimiter)})?\s*-?[\d.]+\s*{re.escape(delimiter)}\s*-?\d", cell))


def _cell(value: Any) -> str:
    return "" if value is None else str(value)


def _workbook(archive: zipfile.ZipFile, data: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED_BYTES:
        raise InputError(f"unpacks to over the limit of {LARGEST_UNPACKED_BYTES:,} bytes")
    for entry in archive.infolist():
        part = unpacked(archive, entry, LARGEST_UNPACKED_BYTES)
        if entry.filename.endswith((".xml", ".rels")) and b"<!ENTITY" in part.replace(b"\0", b""):
            raise InputError("declares XML entities, and the limit is none; save it again from a spreadsheet")
        if entry.filename.startswith("xl/worksheets/") and (found := _UNWORKED_FORMULA.search(part)):
            raise InputError(
                f"cell {found[1].decode()} holds a formula that was never worked out; "
                "open the workbook in a spreadsheet and save it"
            )

    def rows(sheet: Any) -> Iterator[Row]:
        # The size that a sheet declares is often wrong, and rows beyond it would be lost.
        sheet.reset_dimensions()
        try:
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                yield line, [_cell(value) for value in values[: MAX_COLUMNS + 1]]
        except Exception as error:
            raise InputError(f"is a damaged workbook ({error})") from None

    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises whatever its parsers do.
        raise InputError(f"is a damaged workbook ({error})") from None
    return [
        Sheet(sheet.title, {"": partial(rows, sheet)}) for sheet in book.worksheets if sheet.sheet_state == "visible"
    ]


def _point_rows(features: list[Feature]) -> list[Row]:
    """One row for each point feature, with its properties as columns."""
    points = [(feature, point) for feature in features for point in feature.points]
    if not points:
        raise InputError("holds no point features")
    placed = {"lat", "lon", "latitude", "longitude"}
    names = list({name: None for feature, _ in points for name in feature.properties if name.lower() not in placed})
    rows = [
        (number, [_cell(lat), _cell(lon), *(_cell(feature.properties.get(name)) for name in names[:MAX_COLUMNS])])
        for number, (feature, (lon, lat)) in enumerate(points, 1)
    ]
    return [(0, ["lat", "lon", *names]), *rows]
