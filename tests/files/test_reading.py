"""Files as people save them."""

import bz2
import csv
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import csps
from csps import DataError, read_table

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")
TEXT = "id,age,stage,bmi\n1,30.5,None,0\n2,41.25,Léger,\n3,7,Severe,1200.5\n"
CLEAN = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "age": [30.5, 41.25, 7],
        "stage": ["None", "Léger", "Severe"],
        "bmi": [0, np.nan, 1200.5],
    }
)
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="study.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return write_and_read


VARIANTS = {
    "clean": TEXT,
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows lines": TEXT.replace("\n", "\r\n"),
    "mac lines": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "spaces between": TEXT.replace("er,\n", "er,NA\n").replace(",", " "),
    "aligned": "  " + TEXT.replace("er,\n", "er,.\n").replace(",", "   ").replace("\n", " \n "),
    "european": EUROPEAN,
    "european thousands": EUROPEAN.replace("1200", "1.200"),
    "thousands": TEXT.replace("1200.5", '"1,200.5"'),
    "excel hint": "sep=;\n" + EUROPEAN,
    "title": "Gum study, 2019\n\n" + TEXT,
    "padded title": "Gum study,,,\n,,,\n" + TEXT,
    "title over two lines": '"Gum\nstudy"\n' + TEXT,
    "blank rows": TEXT.replace("\n", "\n\n,,,\n  \n"),
    "spaces": TEXT.replace(",", " ,\u00a0"),
    "quoted": TEXT.replace("30.5", '"30.5"'),
    "empty column": TEXT.replace("\n", ",\n"),
    "trailing delimiter": TEXT.replace("0\n", "0,\n"),
    **{code: TEXT.replace("er,\n", f"er,{code}\n") for code in ("NA", "n/a", ".", "#N/A", "NULL")},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_text_variants(variant, read):
    pd.testing.assert_frame_equal(read(VARIANTS[variant]), CLEAN)


def test_a_code_page_is_guessed_aloud(read):
    with pytest.warns(csps.DataWarning, match="Windows-1252.*Léger"):
        pd.testing.assert_frame_equal(read(TEXT.encode("cp1252")), CLEAN)
    pd.testing.assert_frame_equal(read(TEXT.encode("cp850"), encoding="cp850"), CLEAN)


def test_compression(read, tmp_path):
    for suffix, library in {"gz": gzip, "bz2": bz2, "xz": lzma}.items():
        pd.testing.assert_frame_equal(
            read(library.compress(TEXT.encode()), f"s.csv.{suffix}"), CLEAN
        )
    with zipfile.ZipFile(tmp_path / "s.zip", "w") as archive:
        archive.writestr("s.csv", TEXT)
    pd.testing.assert_frame_equal(read_table(tmp_path / "s.zip"), CLEAN)


def for_r(frame):
    return frame.astype({"stage": object})


WRITERS = {
    "s.xlsx": lambda p: CLEAN.astype({"age": str}).to_excel(p, index=False, startrow=2, startcol=1),
    "s.dta": lambda p: CLEAN.to_stata(p, write_index=False, version=118),
    "s.xpt": lambda p: pyreadstat.write_xport(CLEAN, p, file_format_version=5),
    "version 8.xpt": lambda p: pyreadstat.write_xport(CLEAN, p),
    "s.sav": lambda p: pyreadstat.write_sav(CLEAN, p),
    "s.zsav": lambda p: pyreadstat.write_sav(CLEAN, p, compress=True),
    "s.parquet": lambda p: CLEAN.set_index("id").to_parquet(p),
    "s.rds": lambda p: rdata.write_rds(p, for_r(CLEAN)),
    "s.RData": lambda p: rdata.write_rda(p, {"study": for_r(CLEAN), "note": "text"}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats(name, tmp_path):
    WRITERS[name](str(tmp_path / name))
    pd.testing.assert_frame_equal(read_table(tmp_path / name), CLEAN, rtol=1e-12, atol=0)


def test_a_factor_keeps_its_order(tmp_path):
    levels = ["Severe", "None", "Léger"]
    CLEAN.astype({"stage": pd.CategoricalDtype(levels)}).to_stata(tmp_path / "s.dta", version=118)
    stage = read_table(tmp_path / "s.dta").stage
    assert (list(stage.cat.categories), list(stage)) == (levels, list(CLEAN.stage))


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        CLEAN[:1].to_excel(book, sheet_name="pilot", index=False)
        CLEAN.to_excel(book, sheet_name="main", index=False)
        pd.Series(["A note"]).to_excel(book, sheet_name="read me", index=False)
    with pytest.raises(DataError, match=r"'pilot', 'main'\. Choose one with sheet="):
        read_table(tmp_path / "s.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "s.xlsx", sheet="main"), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;days\n1;1.250\n2;900\n", "decimals or thousands"),
        ('id,days,bmi\n1,"1,250",2\n2,900,3\n', "decimals or thousands"),
        (TEXT + "4,5\n", "Row 5 has 2 fields"),
        (TEXT.replace("41.25", "41,25,9"), "Row 3 has 6 fields"),
        ("years\tstage\n1\t2.5\tMild\n2\t3.5\tMild\n", "row.names=FALSE"),
        ("id age bmi\n1 30 22\n2 41 \n3 50 25\n", "Row 3 has 2 fields"),
        (TEXT.replace("bmi", "age"), "Several columns are called 'age'"),
        (TEXT.partition("\n")[2], "looks like data"),
        ("id,age\n", "no rows"),
        ("", "No table"),
        (b"PK\x03\x04" + bytes(range(256)), "not text"),
    ],
)
def test_what_cannot_be_read_says_why(content, message, read):
    with pytest.raises(DataError, match=message):
        read(content)


def test_damaged_and_absent_files(read, tmp_path):
    for name in ("s.xlsx", "s.dta", "s.sav", "s.parquet", "s.rds", "s.sas7bdat", "s.csv.gz"):
        with pytest.raises(DataError, match=f"{name} cannot be read"):
            read("not that format", name)
    with pytest.raises(FileNotFoundError, match=r"Did you mean 's\.xlsx'"):
        read_table(tmp_path / "s.xls")


def test_one_column_can_settle_the_decimal_mark_for_another(read):
    assert read('days,bmi\n"1,250",2.5\n').days.item() == 1250
    assert read("days;bmi\n1,250;2,5\n").days.item() == 1.25


def test_options_settle_ambiguity(read):
    assert read("id;days\n1;1.250\n2;900\n", decimal=",").days.tolist() == [1250, 900]
    assert read("id;days\n1;1.250\n2;900\n", decimal=".").days.tolist() == [1.25, 900]
    assert read("id,x\n1,-99.0\n2,5\n", missing=[-99]).x.isna().tolist() == [True, False]
    assert read("id,x\n1,NA\n2,EU\n", keep=["NA"]).x.tolist() == ["NA", "EU"]
    assert list(read("1,2\n3,4\n", header=1)) == ["1", "2"]


def test_ids_are_not_merged(read):
    ids = read("short,long\n007,12345678901234567891\n7,12345678901234567892\n")
    assert ids.nunique().tolist() == [2, 2]
    with pytest.warns(csps.DataWarning, match=r"1\.1 and 1\.10 were read as one"):
        read("id,x\n1.1,5\n1.10,6\n")
    assert read("id,x\n1.1,5\n1.10,6\n", labels=["id"]).id.tolist() == ["1.1", "1.10"]
    with pytest.warns(csps.DataWarning, match="10 and 1E1 were read as one"):
        read("cage,x\n1E1,5\n1E2,6\n10,7\n")
    assert read("n,x\n1e+05,5\n10,6\n10.0,7\n").n.tolist() == [100_000, 10, 10]


def test_a_dash_beside_a_plus_is_a_result(read):
    frame = read("antibody,titre\n+,8\n-,-\n++,64\n")
    assert frame.antibody.tolist() == ["+", "-", "++"]
    assert frame.titre.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("label", ["Missing", "-", "?", "null"])
def test_a_label_that_may_be_real_is_not_blanked_in_silence(label, read):
    text = f"id,tooth\n1,Sound\n2,{label}\n"
    with pytest.warns(csps.DataWarning, match="'tooth'.*keep="):
        read(text)
    assert read(text, keep=[label]).tooth.tolist() == ["Sound", label]
    assert read(text, missing=[label]).tooth.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "text",
    [
        "patient,years,stage,\nA,1.5,Mild,checked\nB,2.5,Severe,ok\nC,3.5,Severe,ok\n",
        "patient,years,stage,\nA,1.5,Mild,\nB,2.5,Severe,ok\nC,3.5,Severe,ok\n",
        "Gum study,,,\npatient,years,,stage\nA,1.5,7,Mild\nB,2.5,8,Severe\nC,3.5,9,Severe\n",
        "patient,years,stage,,\nA,1.5,Mild,a,b\nB,2.5,Severe,a,b\nC,3.5,Severe,a,b\n",
    ],
)
def test_a_column_without_a_name_does_not_move_the_header(text, read, tmp_path):
    pd.DataFrame(csv.reader(text.splitlines())).to_excel(
        tmp_path / "s.xlsx", header=False, index=False
    )
    for frame in (read(text), read_table(tmp_path / "s.xlsx")):
        assert frame.years.tolist() == [1.5, 2.5, 3.5]
        assert frame.stage.tolist() == ["Mild", "Severe", "Severe"]


@pytest.mark.parametrize(
    "text",
    [
        "A,1.5,Mild,no\nB,2.5,Severe,no\n",
        "patient,stage,smoker,\nA,Mild,no,ok\nB,Severe,no,ok\n",
        "patient,years,,\nA,1.5,Mild,no\nB,2.5,Severe,no\n",
    ],
)
def test_a_doubtful_header_is_announced(text, read):
    with pytest.warns(csps.DataWarning, match="taken for the column names.*header="):
        read(text)


def test_ditto_marks_do_not_swallow_rows_in_silence(read):
    with pytest.warns(csps.DataWarning, match="quotation mark in row 3"):
        read('id,years,clinic\n1,2,North\n2,3,"\n3,4,"\n4,5,South\n')
    assert len(read('id,years,note\n1,2,"two\nlines"\n2,3,none\n')) == 2


def test_spaces_inside_values_do_not_become_the_delimiter(read):
    frame = read("Gum study\nid,seen on\n1,2020-01-01 10:00\n2,2020-01-02 11:00\n")
    assert list(frame) == ["id", "seen on"]
