"""Small files that would expand to fill the memory."""

import bz2
import datetime
import gzip
import lzma
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata

from csps import DataError, hooks, read_table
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
DELTA = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
REPEATERS = {
    "dictionary.parquet": NOTES.to_parquet,
    "groups.parquet": lambda path: NOTES.to_parquet(path, row_group_size=100),
    "prefixes.parquet": lambda path: NOTES.to_parquet(path, **DELTA),
    "notes.zsav": lambda path: pyreadstat.write_sav(NOTES, str(path), compress=True),
    "strings.dta": lambda path: NOTES.to_stata(path, version=118, convert_strl=["note"]),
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


ANSWERS = {1: "Yes, during the past twelve months", 2: "No, not during the past twelve months"}
CODES = pd.DataFrame({f"q{k}": [1, 2] * 2000 for k in range(5)})
SURVEY = CODES.map(ANSWERS.get).astype("category")  # 20 kB; as codes 160 kB, and as text 710 kB


def labelled_sav(path, labels=ANSWERS):
    by_column = dict.fromkeys(CODES, labels)
    pyreadstat.write_sav(CODES, str(path), compress=True, variable_value_labels=by_column)


FACTORS = {
    "s.parquet": (SURVEY.to_parquet, 30_000),
    "groups.parquet": (lambda path: SURVEY.to_parquet(path, row_group_size=100), 30_000),
    "s.zsav": (labelled_sav, 30_000),
    "s.dta": (lambda path: SURVEY.to_stata(path, write_index=False), 30_000),
    "s.rds": (lambda path: rdata.write_rds(path, SURVEY), 90_000),  # R's codes have four bytes.
}


@pytest.mark.parametrize("name", FACTORS)
def test_a_factors_labels_count_once(name, tmp_path, monkeypatch):
    write, limit = FACTORS[name]
    write(tmp_path / name)
    monkeypatch.setattr(sizes, "MAX_BYTES", limit)
    frame = read_table(tmp_path / name)
    assert frame.to_dict("list") == SURVEY.to_dict("list")
    assert frame.memory_usage(deep=True).sum() < 30_000


def test_labels_are_not_copied_to_every_row_on_the_way(tmp_path):
    notes = pd.Categorical.from_codes([0] * 20_000, ["x" * 100_000])  # 2 GB as text
    pd.DataFrame({"id": 1, "note": notes}).to_parquet(tmp_path / "s.parquet")
    earlier_peak = pa.default_memory_pool().max_memory()
    assert read_table(tmp_path / "s.parquet").note.cat.codes.tolist() == [0] * 20_000
    assert pa.default_memory_pool().max_memory() < earlier_peak + 50_000_000


def test_a_factor_with_too_long_levels_is_refused(tmp_path, monkeypatch):
    notes = pd.Categorical([f"{NOTE} {k}" for k in range(200)])  # 240 kB
    frame = pd.DataFrame({"id": 1, "note": notes, "again": notes})
    frame.to_parquet(tmp_path / "s.parquet")
    monkeypatch.setattr(sizes, "MAX_BYTES", 400_000)
    monkeypatch.delattr(pd, "read_parquet")
    with pytest.raises(DataError, match="expands to more than"):
        read_table(tmp_path / "s.parquet")


def test_codes_that_stay_numbers_count_as_numbers(tmp_path, monkeypatch):
    labelled_sav(tmp_path / "s.zsav", labels={1: "Yes"})
    monkeypatch.setattr(sizes, "MAX_BYTES", 100_000)
    with pytest.raises(DataError, match="expands to more than"):
        read_table(tmp_path / "s.zsav")


@pytest.mark.filterwarnings("ignore:The column 'visits' holds lists")
def test_a_column_that_is_left_out_does_not_count(tmp_path, monkeypatch):
    visits = [list(range(100 * k, 100 * k + 100)) for k in range(len(TABLE))]
    TABLE.assign(visits=visits).to_parquet(tmp_path / "s.parquet")
    monkeypatch.setattr(sizes, "MAX_BYTES", 40_000)
    pd.testing.assert_frame_equal(read_table(tmp_path / "s.parquet"), TABLE)


def test_a_wide_column_of_short_answers_counts_by_their_length(tmp_path, monkeypatch):
    frame = pd.DataFrame(
        {
            "note": [NOTE] + ["ok", ""] * 250,  # 600 kB as declared
            "seen": [datetime.date(2020, 7, 1)] * 501,
            "q": [None] * 300 + [1] * 101 + [2] * 100,
            "sex": ["f"] * 300 + ["m"] * 201,
        }
    )
    labels = {"q": ANSWERS, "sex": {"f": "Female", "m": "Male"}}
    path = tmp_path / "s.zsav"
    pyreadstat.write_sav(frame, str(path), compress=True, variable_value_labels=labels)
    at_once = read_table(path)

    monkeypatch.setattr(sizes, "MAX_BYTES", 200_000)
    pd.testing.assert_frame_equal(read_table(path), at_once)


@pytest.fixture
def sas(tmp_path):
    """A compressed SAS file that declares 800 kB, and whose table takes 207 kB."""
    content = gzip.decompress((Path(__file__).parent / "saved" / "wide.sas7bdat.gz").read_bytes())
    (tmp_path / "s.sas7bdat").write_bytes(content)
    return tmp_path / "s.sas7bdat"


def test_the_limit_for_sas(sas, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BYTES", 220_000)
    expected = {"id": list(range(400)), "note": ["ok", "x" * 1000] * 200}
    assert read_table(sas).to_dict("list") == expected

    monkeypatch.setattr(sizes, "MAX_BYTES", 190_000)
    with pytest.raises(DataError, match=r"expands to more than.*MAX_BYTES"):
        read_table(sas)


def test_a_sas_file_with_too_many_rows_is_refused_by_its_header(sas, monkeypatch):
    def header(rows):
        return (2008).to_bytes(8, "little") + rows.to_bytes(8, "little")  # a row's bytes, the rows

    content = sas.read_bytes()
    assert content.count(header(400)) == 1
    sas.write_bytes(content.replace(header(400), header(100_000_000)))

    read = pyreadstat.read_sas7bdat

    def header_only(file, metadataonly=False, **options):
        assert metadataonly
        return read(file, metadataonly=True, **options)

    monkeypatch.setattr(pyreadstat, "read_sas7bdat", header_only)
    with pytest.raises(DataError, match="expands to more than 1 GB"):
        read_table(sas)


def test_repeated_text_is_refused_before_it_expands(tmp_path):
    notes = pa.DictionaryArray.from_arrays([0] * 20_000, ["x" * 100_000])  # 2 GB
    table = pa.table({"id": [1] * 20_000, "note": notes})
    pq.write_table(table, tmp_path / "s.parquet", store_schema=False)  # so not as a factor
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


@pytest.mark.parametrize("value", [1, "text"])
def test_a_sheet_with_too_many_values_is_refused_unopened(value, tmp_path, monkeypatch):
    path = workbook(tmp_path, [["id", "t"]] + [[value, value]] * 500)
    monkeypatch.setattr(sizes, "MAX_CELLS", 1000)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(DataError, match="1,002 cells, and the limit is 1,000"):
        read_table(path)


@pytest.mark.parametrize("coloured", ["XFD1:XFD11", "A1:T100", "A2000:B2000"])
def test_cells_with_only_a_colour_do_not_count(coloured, tmp_path, monkeypatch):
    book = openpyxl.load_workbook(workbook(tmp_path, [["id", "t"]] + [[1, 2.5]] * 10))
    for row in book.active[coloured]:
        for cell in row:
            cell.fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")
    book.save(tmp_path / "s.xlsx")

    monkeypatch.setattr(sizes, "MAX_CELLS", 22)
    pd.testing.assert_frame_equal(read_table(tmp_path / "s.xlsx"), TABLE[:10])


def test_only_the_chosen_sheet_counts(tmp_path, monkeypatch):
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        TABLE[:600].to_excel(book, sheet_name="raw", index=False)
        TABLE[:10].to_excel(book, sheet_name="study", index=False)

    monkeypatch.setattr(sizes, "MAX_CELLS", 1000)
    pd.testing.assert_frame_equal(read_table(tmp_path / "s.xlsx", sheet="study"), TABLE[:10])
    monkeypatch.delattr(hooks, "stored_cells")
    with pytest.raises(DataError, match="the limit is 1,000"):
        read_table(tmp_path / "s.xlsx", sheet="raw")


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
