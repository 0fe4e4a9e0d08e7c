"""Every use of another library's private parts, which may change without notice.

``tests/test_hooks.py`` has a test for each, which says what changed.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import IO, Any

import pandas as pd
from formulaic import ModelSpec
from formulaic.materializers import PandasMaterializer
from formulaic.utils.code import sanitize_variable_names
from formulaic.utils.layered_mapping import LayeredMapping


class FormulaicEvaluator(PandasMaterializer):  # type: ignore[misc]
    """formulaic's model matrix, with each factor's values left to `column` and `code`."""

    INTERFACE_EXPLICIT_OVERRIDES = False

    def column(self, name: str) -> Any:
        """The values of a factor that is a column's name."""
        raise NotImplementedError

    def code(self, code: str, spec: ModelSpec) -> Any:
        """The values of a factor that is Python code."""
        raise NotImplementedError

    def _lookup(self, name: str) -> tuple[Any, set[Any]]:
        return self.column(name), set()

    def _evaluate(self, expr: str, metadata: Any, spec: ModelSpec) -> tuple[Any, set[Any]]:
        return self.code(expr, spec), set()


def formulaic_names(columns: pd.DataFrame, others: Mapping[str, Any]) -> Any:
    """The names that a formula's code sees, laid out as formulaic's ``Q`` expects them."""
    return LayeredMapping(LayeredMapping(columns, name="data"), others)


def without_backticks(code: str, names: Any, aliases: dict[str, str]) -> str:
    """The code as plain Python. Each quoted column joins `names` and `aliases` under an alias."""
    return sanitize_variable_names(code, names, aliases)


def is_stateful(function: object) -> bool:
    """Whether a function in a formula remembers what it learnt from the fit, as ``center`` does."""
    return getattr(function, "__is_stateful_transform__", False) is True


def with_state(function: Callable[..., Any], call: str, spec: ModelSpec, names: Any) -> Any:
    """A stateful function, tied to the state that `spec` keeps under the text of its `call`."""
    state = spec.transform_state.setdefault(call, {})
    return partial(function, _state=state, _spec=spec, _context=names)


def sas_date_formats() -> tuple[list[str], list[str]]:
    """pandas' lists of SAS's formats: those that count days, and those that count seconds."""
    sas_constants = import_module("pandas.io.sas.sas_constants")
    return list(sas_constants.sas_date_formats), list(sas_constants.sas_datetime_formats)


def register_arrow_types() -> None:
    """Teach pyarrow pandas' intervals and periods, which otherwise look like records."""
    import_module("pandas.core.arrays.arrow.extension_types")


def sheet_xml(sheet: Any) -> IO[bytes]:
    """The XML of a worksheet that openpyxl opened as read-only."""
    return sheet._get_source()


def stored_cells(sheet: Any) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Each stored row's number and cells. ``sheet.rows`` would fill in every gap between them."""
    book = sheet.parent
    with sheet_xml(sheet) as xml:
        parser = import_module("openpyxl.worksheet._reader").WorkSheetParser(
            xml,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        yield from parser.parse()


def cache_on_disk(dispatcher: Any) -> None:
    """Like numba's ``cache=True``, except that a full disk or a damaged file costs only time."""
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        def load_overload(self, sig: Any, target_context: Any) -> Any:
            with suppress(Exception):  # A damaged pickle can raise anything.
                return super().load_overload(sig, target_context)

        def save_overload(self, sig: Any, data: Any) -> None:
            try:
                super().save_overload(sig, data)
            except Exception:
                with suppress(OSError):  # The index is written first, and may now name older code.
                    os.remove(self._cache_file._index_path)

    with suppress(RuntimeError, OSError):  # No folder is writable.
        dispatcher._cache = ForgivingCache(dispatcher.py_func)
