"""No label is lost without a word, and no file gets a warning for each of its columns."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from csps import DataWarning, read_table
from csps.files.reading import r

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = [f"v{k}" for k in range(150)]


def only_warning(path, **options):
    with warnings.catch_warnings(record=True, action="always") as said:
        read_table(path, **options)
    assert [w.category for w in said] == [DataWarning]
    assert said[0].filename == __file__
    return str(said[0].message)


def as_value_labels(frame, path):
    codes, labels = pd.factorize(frame.x)
    write = getattr(pyreadstat, f"write_{path.suffix[1:]}")
    write(frame.assign(x=codes), str(path), variable_value_labels={"x": dict(enumerate(labels))})


WRITERS = {
    "labels.dta": as_value_labels,
    "labels.sav": as_value_labels,
    "factor.rds": lambda frame, path: rdata.write_rds(path, frame.astype({"x": "category"})),
    "factor.parquet": lambda frame, path: frame.astype({"x": "category"}).to_parquet(path),
    "text.rds": lambda frame, path: rdata.write_rds(path, frame.astype({"x": object})),
    "text.parquet": lambda frame, path: frame.to_parquet(path),
    "text.dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "text.xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
}


@pytest.mark.parametrize("labels", [["Europe", "NA"], ["Yes", "N/A"], ["NA", "NA"]])
@pytest.mark.parametrize("name", WRITERS)
def test_a_label_spelt_as_missing_is_named_and_can_be_kept(name, labels, tmp_path):
    path, word = tmp_path / name, labels[1]
    WRITERS[name](pd.DataFrame({"id": [1, 2], "x": labels}), path)

    assert f"'x', {word!r} became blank" in only_warning(path)
    assert read_table(path, keep=[word]).x.tolist() == labels
    assert read_table(path, missing=[word]).x.isna().tolist() == [x == word for x in labels]


def test_blank_text_and_na_among_numbers_need_no_word(tmp_path):
    pd.DataFrame({"town": ["Oslo", ""], "age": ["NA", "30"]}).to_parquet(tmp_path / "s.parquet")
    assert read_table(tmp_path / "s.parquet").isna().to_numpy().tolist() == [[0, 1], [1, 0]]


def test_in_text_na_is_missing_unless_it_looks_like_the_other_labels(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("id,stage,country\n1,Mild,ZA\n2,NA,NA\n")
    assert only_warning(path).startswith("Among the labels of 'country', 'NA' became blank.")


def test_one_warning_for_all_blanked_labels(tmp_path):
    path = tmp_path / "s.csv"
    frame = pd.DataFrame(dict.fromkeys(NAMES, ("yes", "missing")))
    frame.assign(last=["no", "?"]).to_csv(path, index=False)

    message = only_warning(path)
    assert "'v7' and 143 more" in message
    assert message.endswith("keep=['missing', '?'].")
    assert read_table(path, keep=["missing", "?"]).notna().all(axis=None)


def test_one_warning_for_all_merged_ids(tmp_path):
    path = tmp_path / "s.csv"
    pd.DataFrame(dict.fromkeys(NAMES, ("1.1", "1.10"))).to_csv(path, index=False)
    assert only_warning(path).endswith(
        f"150 columns in all. If they are different ids, pass labels={NAMES}."
    )
    assert (read_table(path, labels=NAMES).nunique() == 2).all()


def test_one_warning_for_all_columns_that_keep_their_codes(tmp_path):
    path, frame = tmp_path / "s.sav", pd.DataFrame(dict.fromkeys(NAMES, (30, -99)))
    labels = {name: {-99: "Refused"} for name in NAMES}
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    assert only_warning(path).endswith(f"codes={NAMES}.")
    pd.testing.assert_frame_equal(read_table(path, codes=NAMES), frame)


def test_one_warning_for_all_ditto_marks(tmp_path):
    (tmp_path / "s.csv").write_text("id,years,clinic\n" + '1,2,North\n2,3,"\n3,4,"\n' * 20)
    assert "each of rows 3, 5, 7" in only_warning(tmp_path / "s.csv")


def test_one_warning_for_all_impossible_dates_in_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "seen"])
    for row in range(2, 22):
        book.active.append([row, 20_200_701])
        book.active.cell(row, 2).number_format = "yyyy-mm-dd"
    book.save(tmp_path / "s.xlsx")

    message = only_warning(tmp_path / "s.xlsx")
    assert "Cell B2 is marked as a date" in message
    assert "and 17 more" in message


def test_one_warning_for_all_text_that_r_cannot_decode(tmp_path):
    path = tmp_path / "s.rds"
    frame = pd.DataFrame({"id": np.arange(20.0), "town": [f"N#mes {k}" for k in range(20)]})
    rdata.write_rds(path, frame.astype({"town": object}), compression=None)
    path.write_bytes(path.read_bytes().replace(b"N#mes", b"N\xeemes"))
    assert "and 17 more" in only_warning(path)


def test_each_kind_of_doubt_in_r_is_said_once(monkeypatch):
    table = r._Reader.table

    def fifty_times_as_wide(reader, frame):
        for name, node in zip(reader.words(frame, "names"), frame.value, strict=True):
            for k in range(49):
                reader.column(node, f"{name}{k}")
        return table(reader, frame)

    monkeypatch.setattr(r._Reader, "table", fifty_times_as_wide)
    with pytest.warns(DataWarning) as said:
        read_table(Path(__file__).parent / "saved" / "doubts.rds")
    counted = ["50 columns in all" in str(w.message) or "42 more" in str(w.message) for w in said]
    assert counted == [True] * 4
