"""Small files that would expand to fill the memory."""

import bz2
import datetime
import gzip
import lzma
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata

from csps import DataError, read_table
from csps.files.reading import sizes

TABLE = pd.DataFrame({"id": [1] * 2000, "t": 2.5})
TEXT = TABLE.to_csv(index=False).encode()


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("s.csv", TEXT)


def without_a_count_of_rows(path):
    pyreadstat.write_sav(TABLE, str(path), compress=True)
    content = bytearray(path.read_bytes())
    assert int.from_bytes(content[80:84], "little") == len(TABLE)
    content[80:84] = b"\xff" * 4  # SPSS's -1, for "unknown"
    path.write_bytes(content)


WRITERS = {
    "s.csv.gz": lambda path: path.write_bytes(gzip.compress(TEXT[:9]) + gzip.compress(TEXT[9:])),
    "s.csv.bz2": lambda path: path.write_bytes(bz2.compress(TEXT)),
    "s.csv.xz": lambda path: path.write_bytes(lzma.compress(TEXT)),
    "s.zip": zipped,
    "s.xlsx": lambda path: TABLE.to_excel(path, index=False),
    "s.parquet": TABLE.to_parquet,
    "s.zsav": lambda path: pyreadstat.write_sav(TABLE, str(path), compress=True),
    "uncounted.zsav": without_a_count_of_rows,
    "s.rds": lambda path: rdata.write_rds(path, TABLE),
    "s.rda": lambda path: rdata.write_rda(path, {"d": TABLE}, compression="xz"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_limit_on_the_expanded_size(name, tmp_path, monkeypatch):
    WRITERS[name](tmp_path / name)
    pd.testing.assert_frame_equal(read_table(tmp_path / name), TABLE)
    monkeypatch.setattr(sizes, "MAX_BYTES", 10_000)
    with pytest.raises(DataError, match=r"expands to more than.*MAX_BYTES"):
        read_table(tmp_path / name)


def test_a_file_that_is_not_compressed_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BYTES", 10_000)
    pyreadstat.write_sav(TABLE, str(tmp_path / "s.sav"))
    pd.testing.assert_frame_equal(read_table(tmp_path / "s.sav"), TABLE)


NOTE = "lorem ipsum " * 100 + "."
NOTES = pd.DataFrame({"id": 1, "note": [NOTE] * 2000})  # 2.4 MB of text
FACTOR = NOTES.astype({"note": "category"})
DELTA = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
REPEATERS = {
    "dictionary.parquet": NOTES.to_parquet,
    "groups.parquet": lambda path: NOTES.to_parquet(path, row_group_size=100),
    "prefixes.parquet": lambda path: NOTES.to_parquet(path, **DELTA),
    "factor.parquet": FACTOR.to_parquet,
    "factor.rds": lambda path: rdata.write_rds(path, FACTOR),
    "labels.dta": lambda path: FACTOR.to_stata(path, write_index=False),
    "shared.xlsx": lambda path: NOTES.to_excel(path, index=False),
}


@pytest.mark.parametrize("name", REPEATERS)
def test_text_that_is_stored_once_counts_in_every_row(name, tmp_path, monkeypatch):
    REPEATERS[name](tmp_path / name)
    monkeypatch.setattr(sizes, "MAX_BYTES", 3_000_000)
    assert read_table(tmp_path / name).note.tolist() == [NOTE] * 2000
    monkeypatch.setattr(sizes, "MAX_BYTES", 2_000_000)
    with pytest.raises(DataError, match="expands to more than"):
        read_table(tmp_path / name)


def test_repeated_text_is_refused_before_it_expands(tmp_path):
    notes = pd.Categorical.from_codes([0] * 20_000, ["x" * 100_000])  # 2 GB
    pd.DataFrame({"id": 1, "note": notes}).to_parquet(tmp_path / "s.parquet")
    earlier_peak = pa.default_memory_pool().max_memory()
    with pytest.raises(DataError, match="expands to more than 1 GB"):
        read_table(tmp_path / "s.parquet")
    assert pa.default_memory_pool().max_memory() < earlier_peak + 50_000_000


def test_the_limits_are_those_stated():
    assert f"{sizes.MAX_BYTES / 1e9:g} GB" in read_table.__doc__
    assert f"{sizes.MAX_CELLS / 1e6:g} million cells" in read_table.__doc__


def workbook(folder, rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(folder / "s.xlsx")
    return folder / "s.xlsx"


def test_the_limit_on_cells_counts_filled_ones_and_the_gaps_between(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_CELLS", 50)
    assert len(read_table(workbook(tmp_path, [["id", "t"]] + [[1, 2]] * 24))) == 24
    for rows in ([[1, 2]] * 25, [[None] * k + [1] for k in range(9)]):
        with pytest.raises(DataError, match="the limit is 50"):
            read_table(workbook(tmp_path, [["id", "t"], *rows]))


@pytest.mark.parametrize("declared", ["far cells", "empty cells", "far row"])
def test_a_sheet_that_declares_too_many_cells_is_refused_unopened(declared, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["id", "t"])
    if declared == "far row":
        book.active["A2000"] = 1
    elif declared == "far cells":
        for row in range(2, 12):
            book.active.cell(row, 200, value=1)
    else:
        for row in book.active["A2:T100"]:
            for cell in row:
                cell.number_format = "0.0"
    book.save(tmp_path / "s.xlsx")

    monkeypatch.setattr(sizes, "MAX_CELLS", 1000)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(DataError, match="the limit is 1,000"):
        read_table(tmp_path / "s.xlsx")


@pytest.mark.parametrize("stray", [" ", "checked"])
def test_a_stray_far_cell_takes_no_room(stray, tmp_path):
    path = workbook(tmp_path, [["id", "t"], [1, 2.5], [2, 3.5]], XFD50000=stray)
    tracemalloc.start()
    try:
        frame = read_table(path)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()
    assert frame.t.dropna().tolist() == [2.5, 3.5]
    assert list(frame)[2:] == ([] if stray == " " else ["unnamed column 16384"])


def test_a_sheet_keeps_its_row_numbers_and_its_kinds_of_cell(tmp_path):
    seen = datetime.datetime(2020, 7, 1)
    rows = [[], ["Title"], [], ["id", None, "seen", "x", "ill"], [1, None, seen, "#DIV/0!", True]]
    frame = read_table(workbook(tmp_path, [*rows, [], [2, None, seen, 1.5, False]]), header=4)
    expected = {"id": [1, 2], "seen": [seen] * 2, "x": [-1, 1.5], "ill": [1, 0]}
    assert frame.fillna({"x": -1}).to_dict("list") == expected
