"""Small files that would expand to fill the memory."""

import bz2
import datetime
import gzip
import lzma
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
import rdata

from csps import DataError, read_table
from csps.files.reading import sizes

TABLE = pd.DataFrame({"id": [1] * 2000, "t": 2.5})
TEXT = TABLE.to_csv(index=False).encode()


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("s.csv", TEXT)


WRITERS = {
    "s.csv.gz": lambda path: path.write_bytes(gzip.compress(TEXT[:9]) + gzip.compress(TEXT[9:])),
    "s.csv.bz2": lambda path: path.write_bytes(bz2.compress(TEXT)),
    "s.csv.xz": lambda path: path.write_bytes(lzma.compress(TEXT)),
    "s.zip": zipped,
    "s.xlsx": lambda path: TABLE.to_excel(path, index=False),
    "s.parquet": TABLE.to_parquet,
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


@pytest.mark.parametrize("stray", [" ", "checked"])
def test_a_stray_far_cell_takes_no_room(stray, tmp_path):
    path = workbook(tmp_path, [["id", "t"], [1, 2.5], [2, 3.5]], XFD1048576=stray)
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
