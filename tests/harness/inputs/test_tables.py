import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from railber.errors import InputError
from railber.harness.inputs.tables import reading, sheets
from railber.harness.inputs.tables.coordinates import parse_degrees
from railber.harness.inputs.tables.headers import Column
from railber.harness.inputs.tables.reading import TableLayout, read_table
from railber.models.keys.units import LENGTH, POWER

LAYOUT = TableLayout(
    "things", [Column("name"), Column("distance", "range", LENGTH), Column("power", "", POWER)], ["distance"]
)


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv", LAYOUT)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        "distance_m,power_dbm\n1500.5,-30\n20,0",
        "Distance (km);POWER [dBW]\n1,5005;\u221260\n0,02;-30",
        "Survey of distance, power\n\nrangeInMetres\tPower mW\n\n1 500.5\t0.001\n\t\n20\t1\n",
        'sep=,\ndistance,power,\n"1,500.5 m",1 uW,\n2000 cm,0 dBm,',
        "# distance_m power_dbm\n1500.5  -30\n# a note\n20   0",
        "name,distance_m,power_dbm\n,m,dBm\na,1500.5,-30\nb,20,0\nTotal,1520.5,-30",
        "distance|power\n(m)|(dBm)\n1.500,5|-30\ndistance|power\n20|0",
    ],
)
def test_one_table_written_many_ways(read, text):
    table = read(text)
    assert table.numbers("distance") == pytest.approx([1500.5, 20])
    assert table.numbers("power") == pytest.approx([-30, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("distance_m;x\n1,500;a\n2,250;b", "line 2, column 'distance_m'.*thousands or decimals"),
        ("distance_m;power_dbm\n1.500;3,5", "line 2.*thousands or decimals"),
        ("distance_m;power_dbm\n1.500;3\n500;4", "line 2.*thousands or decimals"),
        ("distance_m,name\nkm,\n1,a", "has another unit, km"),
        ("distance_m,name\n1,5,a", "line 2: has 3 cells under 2 headings"),
        ("distance\n12", r"has no unit.*'distance \(km\)'"),
        ("distance (furlongs),name\n12,a", "'furlongs' is not one of its units"),
        ("distance_m,distance_km\n1,2", "both give distance"),
        ("distance_m,name\n1,a\n\nfar,b", "line 4.*'far' is not a number"),
        ("distance_m,name\n,a", "line 2.*has no value"),
        ("distance_m,power_MW\n1,1", "'MW' is not one of its units"),
        ('name,distance_m,power_dbm\n"a,1,1\nb,2,2\n"c",3,3', "line 2: has a quote that is not closed"),
        ("name,height\na,1", "no column for distance; line 1 has 'name', 'height'"),
        ("distance_m\n", "has no rows"),
        ("\n\n", "is empty"),
        ("distance_m" + ",x" * 1000, "limit of 1,000 columns"),
        ('{"a":' * 100_000, "nested over the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_an_unclear_table_is_refused_with_its_file_and_line(read, text, message):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        table = read(text)
        [table.numbers(name) for name in ("distance", "power") if name in table]


def test_other_cells_settle_what_a_comma_means(read):
    assert read("distance_m;power_dbm\n1,500;3,5").numbers("distance") == [1.5]
    assert read('distance_m,power_dbm\n"1,500",3.5').numbers("distance") == [1500]


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 rows"):
        read("distance_m\n" + "1\n" * 4)
    monkeypatch.setattr(sheets, "LARGEST_FILE_BYTES", 10)
    with pytest.raises(InputError, match="limit of 10 bytes"):
        read("distance_m\n1\n")


def test_names_lose_control_characters(read):
    assert read("name,distance_m\n\x1b[31mZ\u00fcrich\u202e,1", "utf-16").texts("name") == ["[31mZ\u00fcrich"]


def test_one_name_in_several_encodings_is_one_name(tmp_path):
    rows = ["Z\u00fcrich,1\n".encode("cp1252"), "Z\u00fcrich,1\n".encode(), "Zu\u0308rich,1\n".encode()]
    (tmp_path / "t.csv").write_bytes(b"name,distance_m\n" + b"".join(rows))
    assert set(read_table(tmp_path / "t.csv", LAYOUT).texts("name")) == {"Z\u00fcrich"}


def test_workbooks(tmp_path, monkeypatch):
    book, path = Workbook(), tmp_path / "t.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in (["A title"], [], [None, "Name", "Distance (ft)"], [None, "a", 1000], [None, 7, "12,5"]):
        sheet.append(row)
    book.save(path)
    table = read_table(path, LAYOUT)
    assert (table.texts("name"), table.lines) == (["a", "7"], [4, 5])
    assert table.numbers("distance") == pytest.approx([304.8, 3.81])

    sheet.append([None, "b", "=C4*2"])
    book.save(path)
    with pytest.raises(InputError, match="cell C6 holds a formula"):
        read_table(path, LAYOUT)
    monkeypatch.setattr(sheets, "LARGEST_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read_table(path, LAYOUT)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        read_table(path, LAYOUT)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"save the table as \.xlsx or CSV"):
        read_table(path, LAYOUT)


@pytest.mark.parametrize(
    "cell", ["-33.5125", "\u221233,5125", "33.5125 S", "33\u00b030'45\"S", "S 33 30.75", "33.5125\u00b0s"]
)
def test_angles(cell):
    assert parse_degrees(cell, "NS") == pytest.approx(-33.5125)


@pytest.mark.parametrize("seed", range(60))
def test_any_table_reads_back_however_it_is_saved(read, seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    metres, levels = random.uniform(1, 1e5, 12).round(2), random.uniform(-130, 40, 12).round(1)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    delimiter, mark, quote = pick(",", ";", "\t", "|"), pick(".", ","), pick("", '"')
    quote = '"' if delimiter == mark else quote
    minus, (unit, scale) = (
        pick("-", "\u2013" if encoding == "cp1252" else "\u2212"),
        pick(("m", 1), ("km", 1e3), ("ft", 0.3048)),
    )
    heading = pick(str.lower, str.upper, str.title)(pick("distance_{}", "distance ({})", "range [{}]").format(unit))
    rows = [[heading, "Power (dBm)", "name"]] + [
        [f"{d / scale:.7f}".replace(".", mark), f"{level}".replace(".", mark).replace("-", minus), "Gen\u00e8ve"]
        for d, level in zip(metres, levels, strict=True)
    ]
    order = random.permutation(3)
    lines = [delimiter.join(quote + row[column] + quote for column in order) for row in rows]
    lines.insert(random.integers(len(lines)), pick("", delimiter * 2, "  "))
    table = read(pick("\n", "\r\n", "\r").join([pick("", "Line 7; run 2, north"), *lines]), encoding)
    assert table.numbers("distance") == pytest.approx(metres, abs=1e-3)
    assert table.numbers("power") == pytest.approx(levels)
    assert table.texts("name") == ["Gen\u00e8ve"] * 12


def test_a_damaged_table_is_read_or_refused_and_never_crashes(read):
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(600):
        letters = list("name,distance_m,power (W)\na,1.5,2\nb,2e3,0.5\nc,7,3\n")
        for place in random.integers(len(letters), size=random.integers(1, 5)):
            letters[place] = random.choice([*',;"\n.-e09 ({\u00b2\u0663', "", "1e999", "\0"])
        try:
            table = read("".join(letters))
            outcomes.add(
                bool(np.isfinite([table.numbers(name) for name in ("distance", "power") if name in table]).all())
            )
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
