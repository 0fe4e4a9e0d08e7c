"""Labels, missing codes, dates and encodings in the files of statistical programs."""

import datetime
import json
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from csps import DataError, DataWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FILES = Path(__file__).parent / "saved"


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    """Write one column with value labels, as Stata or SPSS."""

    def write(codes, labels):
        frame, path = pd.DataFrame({"id": range(len(codes)), "x": codes}), tmp_path / "s"
        path = path.with_suffix(f".{request.param}")
        writer = getattr(pyreadstat, f"write_{request.param}")
        writer(frame, str(path), variable_value_labels={"x": labels})
        return path

    return write


def test_labels_replace_their_codes_in_order(labelled):
    path = labelled([2, 1, 9, np.nan], {1: "Well", 2: "Ill", 9: "Refused"})
    assert list(read_table(path).x.cat.categories) == ["Well", "Ill", "Refused"]
    for code in (9, "9", "Refused"):
        assert cells(read_table(path, missing=[code]).x) == ["Ill", "Well", None, None]


def test_a_labelled_code_does_not_make_a_measurement_a_factor(labelled):
    path = labelled([30, -99, 55], {-99: "Refused"})
    with pytest.warns(DataWarning, match="'x' keeps its codes.*-99.* = Refused.*missing="):
        assert read_table(path).x.tolist() == [30, -99, 55]
    age = read_table(path, missing=[-99]).x
    assert (age.dtype, cells(age)) == (float, [30, None, 55])


def test_a_labelled_column_can_keep_its_codes(labelled):
    path = labelled([2, 1, 9], {1: "Well", 2: "Ill", 9: "Refused"})
    assert read_table(path, codes=["x"]).x.tolist() == [2, 1, 9]
    assert cells(read_table(path, codes=["x"], missing=["Refused"]).x) == [2, 1, None]
    with pytest.raises(DataError, match=r"codes='X' is not an option\. Did you mean 'x'"):
        read_table(path, codes=["X"])
    with pytest.raises(DataError, match="as lists"):
        read_table(path, codes="x")

    path = labelled([30, -99, 55], {-99: "Refused"})
    assert read_table(path, codes=["x"]).x.tolist() == [30, -99, 55]  # and without a warning


def test_codes_in_r_are_those_that_8ba0d86_gave_and_a_factor_has_none():
    pinned = {}
    for path in (FILES.parents[1] / "released" / "8ba0d86").glob("*.json"):
        pinned |= json.loads(path.read_text("utf-8"))
    with pytest.warns(DataWarning, match="'notes' is a list"):
        smoker = read_table(FILES / "columns.rds", codes=["smoker"]).smoker
    assert [str(cell) for cell in smoker.dropna()] == pinned["labelled in R"]

    with pytest.raises(DataError, match="'twice' is a factor"):
        read_table(FILES / "odd.rds", codes=["twice"], missing=["Refused"])


def test_codes_that_share_a_label_are_not_merged(labelled):
    with pytest.warns(DataWarning, match="keeps its codes"):
        assert read_table(labelled([1, 2], {1: "Smith", 2: "Smith"})).x.tolist() == [1, 2]


def test_codes_that_the_file_declares_missing(tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 3], "x": [1, 9, 97]})
    ranges = {"x": [9, {"lo": 90, "hi": 99}]}
    pyreadstat.write_sav(frame, str(tmp_path / "s.sav"), missing_ranges=ranges)
    frame["x"] = [1, "a", "b"]
    pyreadstat.write_dta(frame, str(tmp_path / "s.dta"), missing_user_values={"x": ["a", "b"]})
    for name in ("s.sav", "s.dta"):
        assert cells(read_table(tmp_path / name).x) == [1, None, None]


@pytest.mark.parametrize("ending", ["dta", "sav", "xpt"])
def test_dates_are_dates(ending, tmp_path):
    frame = pd.DataFrame({"born": [datetime.date(1950, 3, 1), None], "id": [1, 2]})
    writer = getattr(pyreadstat, f"write_{ending.replace('xpt', 'xport')}")
    writer(frame, str(tmp_path / f"s.{ending}"))
    assert cells(read_table(tmp_path / f"s.{ending}").born) == [pd.Timestamp("1950-03-01"), None]


@pytest.mark.parametrize(
    ("name", "shown_as", "origin", "per_day"),
    [
        ("s.xpt", "MONYY7", (1960, 1, 1), 1),
        ("s.xpt", "DTDATE9", (1960, 1, 1), 86400),
        ("s.sav", "MOYR8", (1582, 10, 14), 86400),
    ],
)
def test_rarer_kinds_of_date(name, shown_as, origin, per_day, tmp_path):
    days = (datetime.date(2020, 7, 1) - datetime.date(*origin)).days
    frame = pd.DataFrame({"seen": [float(days * per_day)], "id": [1]})
    writer = pyreadstat.write_xport if name == "s.xpt" else pyreadstat.write_sav
    writer(frame, str(tmp_path / name), variable_format={"seen": shown_as})
    assert read_table(tmp_path / name).seen.item() == pd.Timestamp("2020-07-01")


def test_statas_weeks_months_and_years_are_dates(tmp_path):
    kinds = ["tc", "td", "tw", "tm", "tq", "th", "ty"]
    frame = pd.DataFrame(dict.fromkeys(kinds, pd.to_datetime(["2020-01-01"])))
    frame.to_stata(tmp_path / "s.dta", convert_dates={k: k for k in kinds}, write_index=False)
    assert read_table(tmp_path / "s.dta").iloc[0].tolist() == [pd.Timestamp("2020-01-01")] * 7


@pytest.mark.parametrize(("town", "encoding"), [("Łódź", "cp1250"), ("Nîmes", "latin-1")])
def test_an_old_stata_file_does_not_know_its_encoding(town, encoding, tmp_path):
    frame = pd.DataFrame({"id": [1], "town": [town.encode(encoding).decode("latin-1")]})
    frame.to_stata(tmp_path / "s.dta", version=114, write_index=False)
    assert read_table(tmp_path / "s.dta", encoding=encoding).town.item() == town
    with pytest.warns(DataWarning, match="Windows-1252"):
        read_table(tmp_path / "s.dta")


def test_a_sas_transport_file_loses_no_row(tmp_path):
    path, frame = tmp_path / "s.xpt", pd.DataFrame({"id": [0, 1, 2], "note": ["a" * 16, "", ""]})
    pyreadstat.write_xport(frame, str(path), file_format_version=5)
    assert read_table(path).id.tolist() == [0, 1, 2]
    whole = path.read_bytes()
    for content in (whole[:-30], whole + whole[240:], b"**COMPRESSED** ".ljust(80)):
        path.write_bytes(content)
        with pytest.raises(DataError, match=r"not one whole table.*CPORT"):
            read_table(path)


def test_parquet_keeps_long_ids_and_reads_decimals(tmp_path, monkeypatch):
    ids = pd.array([2**53 + 1, None], "Int64")
    frame = pd.DataFrame({"id": ids, "dose": [Decimal("1.5"), Decimal(2)], "void": ids * pd.NA})
    frame.to_parquet(tmp_path / "s.parquet")
    frame = read_table(tmp_path / "s.parquet")
    assert (cells(frame.id), frame.dose.dtype) == ([2**53 + 1, None], float)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"pip install.*pyarrow"):
        read_table(tmp_path / "s.parquet")


@pytest.mark.parametrize("ending", [".ods", ".json", ".por", ".mat"])
def test_a_format_that_is_not_read_is_named(ending, tmp_path):
    (tmp_path / f"s{ending}").write_text('{"a": 1, "b": 2}')
    with pytest.raises(DataError, match=f"does not read the format {ending}"):
        read_table(tmp_path / f"s{ending}")


@pytest.mark.parametrize(
    "name", ["workspace.RData", "list.rds", "write_table.txt", "study.xls", "study.sas7bdat.gz"]
)
def test_what_other_programs_wrote(name):
    frame = read_table(FILES / name)
    assert cells(frame.id) == [1, 2, 3, 4]
    assert cells(frame.years) == [1.5, 2, None, 4]
    assert cells(frame.stage) == ["Mild", None, "Sévère", "Mild"]


def test_the_kinds_of_column_in_r():
    with pytest.warns(DataWarning, match="'notes' is a list"):
        frame = read_table(FILES / "columns.rds")
    day = pd.Timestamp
    assert {name: cells(frame[name]) for name in frame.columns[3:]} == {
        "z": [-1.5, -0.5, 0.5, 1.5],
        "both.1": [1, 2, 3, 4],
        "both.2": [5, None, 7, 8],
        "named": [1, 2, 3, 4],
        "kept": [1, 2, 3, 4],
        "ill": [1, None, 0, 1],
        "grade": ["low", "high", None, "low"],
        "born": [day("1950-03-01"), None, day("2020-02-29"), day("1970-01-01")],
        "seen": [day("2020-07-01 00:30"), None, day("2020-01-01"), None],
        "smoker": ["No", "Yes", None, None],
        "long": [2**53 + 1, None, 7, -1],
    }
    assert list(frame.grade.cat.categories) == ["low", "high"]


def test_an_r_column_is_not_lost_to_its_namesake():
    with pytest.raises(DataError, match="Several columns are called 'x'"):
        read_table(FILES / "twice.rds")


def test_labelled_columns_and_odd_factors_in_r():
    frame, day = read_table(FILES / "odd.rds", missing=["Refused"]), pd.Timestamp
    assert {name: cells(frame[name]) for name in frame.columns[1:]} == {
        "region": ["West", "North", None, None],
        "sex": ["Male", "Female", None, "Female"],
        "count": ["Two", None, "One", "One"],
        "old": ["No", "Yes", "Yes", "No"],
        "hmisc": [5, 6, None, 8],
        "titled": ["b", "a", "a", None],
        "na_level": ["low", None, "high", "low"],
        "twice": ["a", "b", "a", None],
        "no_levels": [None] * 4,
        "until": [day("2020-01-01"), day("9999-12-31"), None, day("1600-01-01")],
        "inner.1": [1, 2, 3, 4],
        "inner.2": ["w", "x", "y", "z"],
        "named": ["u", "v", None, "u"],
    }
    assert frame.na_level.dtype == pd.CategoricalDtype(["low", "high"], ordered=True)


def test_doubtful_columns_in_r_are_named():
    with pytest.warns(DataWarning) as said:
        frame = read_table(FILES / "doubts.rds")
    assert frame.pop("end").isna().tolist() == [True, False, True, False]
    assert frame.to_dict("list") == {
        "id": [1, 2, 3, 4],
        "wait": [1, 2, 3, 4],
        "age": [30, -99, 55, 41],
    }
    starts = [
        "The column 'wait' is R's 'difftime' in weeks",
        "'age' keeps",
        "The column 'end' has infinite",
        "The column 'clock'",
    ]
    assert all(str(w.message).startswith(start) for w, start in zip(said, starts, strict=True))


@pytest.mark.parametrize("code", [99.9, "99.9", -9.99, 99_999_999])
@pytest.mark.parametrize("ending", ["dta", "parquet"])
def test_missing_codes_match_in_floats_of_four_bytes(code, ending, tmp_path):
    frame = pd.DataFrame({"id": [1, 2, 3], "x": np.float32([22.4, code, 99.8])})
    getattr(frame, f"to_{ending.replace('dta', 'stata')}")(path := tmp_path / f"s.{ending}")
    assert cells(read_table(path, missing=[code]).x) == [float(frame.x[0]), None, float(frame.x[2])]


def test_a_code_that_was_once_a_short_float_matches_but_a_round_neighbour_does_not(labelled):
    path = labelled([1, float(np.float32(99.9)), 1e8], {1: "One", 100_000_000: "Many"})
    assert cells(read_table(path, missing=[99.9, 99_999_999]).x) == ["One", None, "Many"]


@pytest.mark.parametrize("spark", [False, True])
@pytest.mark.parametrize("schema", [False, True])
def test_far_dates_in_parquet(spark, schema, tmp_path):
    ends = [
        datetime.datetime(2020, 1, 1, 8),
        datetime.datetime(9999, 12, 31),
        datetime.datetime.min,
    ]
    table = pa.table({"id": [1, 2, 3], "end": ends, "day": [end.date() for end in ends]})
    options = {"use_deprecated_int96_timestamps": spark, "store_schema": schema}
    pq.write_table(table, tmp_path / "s.parquet", **options)
    frame = read_table(tmp_path / "s.parquet")
    assert (cells(frame.end), cells(frame.day)) == (ends, [end.date() for end in ends])


def test_a_date_beyond_any_calendar_is_named(tmp_path):
    table = pa.table({"id": [1], "end": pa.array([2**31 - 1], pa.date32())})
    pq.write_table(table, tmp_path / "s.parquet")
    with pytest.raises(DataError, match="Column 'end' cannot be read"):
        read_table(tmp_path / "s.parquet")


def test_lists_and_records_in_parquet_are_left_out_aloud(tmp_path):
    frame = pd.DataFrame({"id": [7, 9], "t": [3.5, 4], "drugs": [["a"], []], "at": [{"x": 1}] * 2})
    frame["band"] = pd.interval_range(0.0, 2.0)
    frame.set_index("id").to_parquet(tmp_path / "s.parquet")
    with pytest.warns(DataWarning, match="'drugs', 'at' hold lists"):
        assert read_table(tmp_path / "s.parquet").equals(frame[["id", "t", "band"]])
