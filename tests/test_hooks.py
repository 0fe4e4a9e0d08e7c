"""The private parts of other libraries that `csps.hooks` relies on are still there."""

import inspect
import io

import numba
import openpyxl
import pandas as pd
import pyarrow.parquet
from formulaic import ModelSpec, model_matrix
from formulaic.transforms import TRANSFORMS
from numba.core.caching import FunctionCache

from csps import hooks

FRAME = pd.DataFrame({"x": [1.0, 3.0], "my x": [2.0, 6.0]})


def test_formulaic_asks_us_for_each_factor():
    class Fixed(hooks.FormulaicEvaluator):
        def column(self, name):
            return pd.Series([7.0, 7.0])

        def code(self, code, spec):
            return pd.Series([8.0, 8.0])

    found = Fixed(FRAME).get_model_matrix("0 + x + log(x)").iloc[0].tolist()
    assert found == [7, 8], "formulaic's _lookup or _evaluate has changed"


def test_formulaic_keeps_a_transforms_state_under_the_text_of_its_call():
    names = hooks.formulaic_names(FRAME, {})
    call = f"center({hooks.without_backticks('`my x`', names, {})})"
    spec = model_matrix("center(`my x`)", FRAME).model_spec
    assert list(spec.transform_state) == [call], "formulaic names its states in another way"

    assert hooks.is_stateful(TRANSFORMS["center"]), "formulaic marks transforms in another way"
    assert not hooks.is_stateful(TRANSFORMS["log"])
    center = hooks.with_state(TRANSFORMS["center"], call, spec, names)
    assert center([5.0]).tolist() == [1], "formulaic's _state has changed"


def test_formulaic_finds_a_quoted_column():
    names = hooks.formulaic_names(FRAME, {})
    quoted = hooks.with_state(TRANSFORMS["Q"], "Q('my x')", ModelSpec([]), names)
    assert quoted("my x").tolist() == [2, 6], "formulaic's _context has changed"


def test_pandas_lists_the_date_formats_of_sas():
    days, seconds = hooks.sas_date_formats()
    assert "DATE" in days, "pandas' sas_constants have changed"
    assert "DATETIME" in seconds, "pandas' sas_constants have changed"


def test_pandas_teaches_pyarrow_its_intervals():
    hooks.register_arrow_types()
    content = pd.DataFrame({"band": pd.interval_range(0, 2)}).to_parquet()
    kind = pyarrow.parquet.read_schema(io.BytesIO(content)).field("band").type
    assert kind.extension_name == "pandas.interval", "pandas' extension_types have changed"


def test_openpyxl_gives_the_stored_cells_alone(tmp_path):
    book = openpyxl.Workbook()
    book.active["XFD9"] = "far"
    book.save(tmp_path / "s.xlsx")
    sheet = openpyxl.load_workbook(io.BytesIO((tmp_path / "s.xlsx").read_bytes()), True).active

    assert b'r="XFD9"' in hooks.sheet_xml(sheet).read(), "openpyxl's _get_source has changed"
    [(number, [cell])] = hooks.stored_cells(sheet)
    found = (number, cell["column"], cell["value"], cell["data_type"])
    assert found == (9, 16_384, "far", "s"), "openpyxl's WorkSheetParser has changed"


def test_numba_keeps_its_cache_where_we_replace_it():
    def one():
        return 1

    cache = getattr(numba.njit(cache=True)(one), "_cache", None)
    assert isinstance(cache, FunctionCache), "numba's Dispatcher._cache has changed"
    assert hasattr(cache._cache_file, "_index_path"), "numba's index file has changed"
    assert list(inspect.signature(cache.load_overload).parameters) == ["sig", "target_context"]
    assert list(inspect.signature(cache.save_overload).parameters) == ["sig", "data"]
