"""R's files: the data frames in them, with their factors, dates and value labels."""

from typing import Any

import numpy as np
import pandas as pd

from csps.files.reading import notices
from csps.files.reading.options import Options, chosen_table, labelled
from csps.files.reading.sizes import DECOMPRESSORS

SIGNATURES = {".gz": b"\x1f\x8b", ".bz2": b"BZh", ".xz": b"\xfd7zXZ"}
HARMLESS = "Missing constructor"  # rdata's words on a class, which do not name the column
VECTORS = {"LGL", "INT", "REAL", "CPLX", "STR"}
PLAIN_CLASSES = {
    "AsIs",
    "labelled",
    "numeric",
    "integer",
    "character",
    "logical",
    "matrix",
    "array",
}
SECONDS_PER_DAY = 86_400
MISSING_INTEGER64 = -(2**63)


def read(content: bytes, options: Options) -> pd.DataFrame:
    """The file's data frame."""
    from rdata import parser

    with notices.Summarised("rdata", HARMLESS):
        parsed = parser.parse_data(_decompressed(content), extension=options.suffix)
        reader = _Reader(parsed, options)
        frames = reader.frames(parsed.object, "data")
        table = reader.table(chosen_table(frames, options.sheet))

    reader.warn()
    return table


def _decompressed(content: bytes) -> bytes:
    """Undo each layer of compression here, since rdata would do so without a limit."""
    for suffix, signature in SIGNATURES.items():
        if content.startswith(signature):
            return _decompressed(DECOMPRESSORS[suffix](content))
    return content


def _dates(values: Any, attributes: Any) -> pd.Series:
    seconds = pd.Series(values, dtype=float)
    if "Date" in attributes["class"]:
        seconds = seconds * SECONDS_PER_DAY

    # Microseconds reach year 9999, which often stands for "still open".
    microseconds = (1e6 * seconds.where(np.isfinite(seconds))).round()
    in_utc = pd.Series(microseconds.to_numpy("M8[us]")).dt.tz_localize("UTC")

    zone = str(attributes.get("tzone", [""])[0]) or "UTC"  # Give the clock that R shows.
    return in_utc.dt.tz_convert(zone).dt.tz_localize(None)


def _factor(values: Any, attributes: Any) -> pd.Categorical:
    """R counts levels from 1, and allows one to be NA, or to occur twice."""
    positions, levels = pd.factorize(pd.Series(attributes["levels"]))
    codes = pd.Series(positions).reindex(pd.Series(values, dtype=float) - 1, fill_value=-1)
    ordered = "ordered" in attributes["class"]
    return pd.Categorical.from_codes(codes.to_numpy(), levels, ordered=ordered)


def _without_declared_codes(values: Any, attributes: Any) -> pd.Series:
    values = pd.Series(values).mask(np.isin(values, attributes.get("na_values", [])))
    if "na_range" in attributes:
        return values.mask(values.between(*attributes["na_range"]))
    return values


def _long_integers(values: Any, attributes: Any) -> Any:
    integers = values.view("i8")
    return pd.arrays.IntegerArray(integers, mask=integers == MISSING_INTEGER64)


CONSTRUCTORS: dict[Any, Any] = {
    "Date": _dates,
    "POSIXct": _dates,
    "factor": _factor,
    "ordered": _factor,
    "integer64": _long_integers,
    "haven_labelled": _without_declared_codes,
    "labelled_spss": _without_declared_codes,
}


class _Reader:
    """Walks rdata's tree of a file, and converts only the columns of the chosen data frame."""

    def __init__(self, parsed: Any, options: Options) -> None:
        from rdata import conversion

        self.top = parsed.object
        self.options = options
        self.constructors: dict[Any, Any] = {**conversion.DEFAULT_CLASS_MAP, **CONSTRUCTORS}

        encoding = options.encoding or parsed.extra.encoding or "utf-8"
        converter = conversion.SimpleConverter(self.constructors, default_encoding=encoding)
        self.convert = converter.convert

        # The columns to warn of.
        self.bare: dict[str, str] = {}
        self.partly_labelled: notices.PartlyLabelled = {}
        self.infinite: list[str] = []
        self.left_out: list[str] = []

    def attribute(self, node: Any, name: str) -> Any:
        """The node of one attribute, or None. R keeps them in a linked list."""
        link = node.attributes
        while link is not None and link.info.type.name == "LIST":
            value, rest = link.value
            if self.convert(link.tag) == name:
                return value
            link = rest
        return None

    def words(self, node: Any, name: str) -> list[str]:
        """An attribute that is text, such as the class or the names."""
        found = self.attribute(node, name)
        return [] if found is None else [str(word) for word in self.convert(found)]

    def frames(self, node: Any, name: str) -> dict[str, Any]:
        """The data frames in a workspace or a list. Functions and models stay unopened."""
        if node.info.type.name == "LIST":
            first, rest = node.value
            return self.frames(first, self.convert(node.tag)) | self.frames(rest, name)
        if node.info.type.name != "VEC":
            return {}

        classes = self.words(node, "class")
        if "data.frame" in classes:
            return {name: node}

        found: dict[str, Any] = {}
        if not classes and node is self.top:
            for member, key in zip(node.value, self.words(node, "names"), strict=False):
                found |= self.frames(member, key)
        return found

    def table(self, frame: Any) -> pd.DataFrame:
        """A data frame's node as a table."""
        parts = []
        for name, node in zip(self.words(frame, "names"), frame.value, strict=True):
            values = self.column(node, name)
            if values is None:
                continue

            # scale() and cbind() give a matrix, whose columns R calls z.1, z.2 and so on.
            part = pd.DataFrame(values.to_numpy() if hasattr(values, "coords") else values)
            width = part.shape[1]
            names = [f"{name}.{k + 1}" for k in range(width)] if width > 1 else [name]
            parts.append(part.set_axis(names, axis=1).reset_index(drop=True))
        return pd.concat(parts, axis=1)

    def column(self, node: Any, name: str) -> Any:
        """A column's values, or None if a table cannot hold them."""
        classes = self.words(node, "class")
        if "data.frame" in classes:
            return self.table(node)
        if node.info.type.name not in VECTORS:
            self.left_out.append(name)
            return None

        if {"Date", "POSIXct"}.intersection(classes) and np.isinf(node.value).any():
            self.infinite.append(name)
        values = self.convert(node)

        labels = self.attribute(node, "labels")
        is_labelled = {"haven_labelled", "labelled"}.intersection(classes)
        if is_labelled and labels is not None and "factor" not in classes:
            codes = np.asarray(self.convert(labels)).tolist()
            by_code = dict(zip(codes, self.words(labels, "names"), strict=False))
            values = pd.Series(values, name=name)
            return labelled(values, by_code, self.options, partly=self.partly_labelled)

        understood = PLAIN_CLASSES.issuperset(classes) or self.constructors.keys() & classes
        if not understood:
            self.bare[name] = " in ".join([repr(classes[0]), *self.words(node, "units")[:1]])
        return values

    def warn(self) -> None:
        """Say what could not be read as R holds it."""
        notices.warn_of_bare_values(self.bare)
        notices.warn_of_kept_codes(self.partly_labelled)
        notices.warn_of_columns(
            self.infinite,
            one="has infinite dates, which became blank.",
            several="have infinite dates, which became blank.",
        )
        notices.warn_of_columns(
            self.left_out,
            one="is a list or an object in R, and was left out.",
            several="are lists or objects in R, and were left out.",
        )
