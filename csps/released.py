"""The module paths of earlier releases, which programs and pickles still name."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "bandwidth": ["curves.bandwidth"],
    "bootstrap": ["regression.bootstrap"],
    "columns": ["sample.columns"],
    "compiling": ["jackknife.compiling"],
    "correlation": ["gee.correlation"],
    "deletions": ["jackknife.deletions"],
    "design": ["regression.design"],
    "estimator": ["curves.estimator"],
    "export": ["files.export"],
    "extensions.bootstrap": ["regression.bootstrap"],
    "extensions.cr3": ["regression.variance"],
    "formulas": ["regression.formulas"],
    "fragility": ["curves.fragility", "regression.fragility"],
    "gee": ["gee.equations"],
    "identifiability": ["gee.identifiability"],
    "jackknife": ["jackknife.leave_one_out"],
    "limits": ["curves.limits"],
    "links": ["gee.links"],
    "methods": ["curves.methods"],
    "occupation": ["curves.occupation", "curves.limits"],
    "onepass": ["jackknife.onepass", "jackknife.deletions"],
    "reading": ["files.reading"],
    "reading.cells": ["files.reading.cells"],
    "reading.formats": ["files.reading.formats"],
    "reading.layout": ["files.reading.layout"],
    "reading.text": ["files.reading.text"],
    "regression": ["regression.fitting", "regression.model", "regression.variance"],
    "results": ["regression.results", "regression.contrasts"],
    "sample": ["sample.current_status", "sample.times"],
    "specification": ["regression.specification"],
    "states": ["sample.states"],
    "study.beyond": [
        "study.effect_methods",
        "study.selection_bias",
        "study.other_targets",
        "study.curve_accuracy",
        "study.error_rates",
    ],
    "study.experiments": ["study.catalogue"],
    "study.stress": [
        "study.curve_accuracy",
        "study.adjusted_accuracy",
        "study.error_rates",
        "study.exposures",
    ],
    "study.trials": [
        "study.effect_methods",
        "study.curve_accuracy",
        "study.selection_bias",
        "study.error_rates",
    ],
    "study.variations": ["study.observation_schemes"],
    "survey": ["sample.survey"],
    "variance": ["regression.variance"],
    "visits": ["sample.visits"],
}
"""Each released path under ``csps``, and the modules that hold its names now."""


class Moved(ModuleType):
    """An old path. Its names are read, and set, where they now live; it imports nothing before."""

    def _homes(self) -> list[ModuleType]:
        return [import_module(f"csps.{new}") for new in MOVED[self.__name__.removeprefix("csps.")]]

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [n for home in self._homes() for n in vars(home) if not n.startswith("_")]
        for home in () if name.startswith("__") else self._homes():
            if name in vars(home):
                return vars(home)[name]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        if name.startswith("__") or isinstance(value, ModuleType):  # The import system's own.
            return super().__setattr__(name, value)
        setattr(self._home_of(name), name, value)

    def __delattr__(self, name: str) -> None:
        delattr(self._home_of(name), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, (self.__name__,)  # A notebook's functions go to workers with theirs.

    def _home_of(self, name: str) -> ModuleType:
        homes = self._homes()
        return next((home for home in homes if name in vars(home)), homes[0])


def install() -> None:
    """Make every old path importable. A path that is a folder now also answers as it used to."""
    for old in MOVED:
        path = f"csps.{old}"
        parent, _, name = path.rpartition(".")
        if parent not in sys.modules:  # csps.study is imported on demand, and calls this again.
            continue
        module = sys.modules.setdefault(path, Moved(path))
        module.__class__ = Moved
        vars(sys.modules[parent]).setdefault(name, module)  # csps.occupation stays the function.
