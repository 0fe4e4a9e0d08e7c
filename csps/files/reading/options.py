"""What the user asked of a file that has sheets, or value labels, and how that is applied."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from csps.errors import DataError, check_option, listing
from csps.files.reading.cells import tidy, without_codes
from csps.files.reading.notices import PartlyLabelled


class Options(NamedTuple):
    """The arguments of `read_table` that concern these formats, and the file's ending."""

    sheet: str | None
    header: int | None
    encoding: str | None
    suffix: str
    missing: Collection[object] = ()
    codes: Collection[str] = ()


def chosen_table(tables: Mapping[str, Any], sheet: str | None) -> Any:
    """The table called `sheet`, or else the only one."""
    if not tables:
        raise DataError("The file holds no table of data. Save a sheet or a data frame in it.")
    if sheet is not None:
        check_option("sheet", sheet, tables)
        return tables[sheet]

    if len(tables) > 1:
        raise DataError(f"The file holds the tables {listing(tables)}. Choose one with sheet=.")
    return next(iter(tables.values()))


def labelled(
    values: pd.Series, labels: Mapping[Any, str], options: Options, partly: PartlyLabelled
) -> pd.Series:
    """The labels in the order of their codes, if each has its own. Else the codes, noted so."""
    means_missing = [code for code, label in labels.items() if label in options.missing]
    blanked = values.mask(values.isin(means_missing))
    values = without_codes(blanked, options.missing, stored=values.dtype)
    if tidy(str(values.name)) in options.codes:
        return values

    codes = sorted(values.dropna().unique())
    used = {code: labels[code] for code in codes if code in labels}
    if not used:
        return values

    if len(set(used.values())) == len(codes):
        positions = pd.Index(codes).get_indexer(pd.Index(values))
        factor = pd.Categorical.from_codes(positions, pd.Index(used.values()), ordered=True)
        return pd.Series(factor, index=values.index, name=values.name)

    partly[tidy(str(values.name))] = used
    return values
