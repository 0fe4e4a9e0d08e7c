"""The module paths of earlier releases, which programs and pickles still name.

No code lives at those paths. Each has a ``.pyi`` file in ``tests/released/stubs``, which the wheel
carries, and which points type checkers and editors to where the code is now.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

MOVED = {
    "bandwidth": ["curves.bandwidth"],
    "bootstrap": ["regression.bootstrap"],
    "columns": ["sample.columns"],
    "compiling": ["jackknife.compiling"],
    "correlation": ["gee.correlation"],
    "curves.penalised": ["_released.pickles"],
    "curves.spline": ["_released.pickles"],
    "deletions": ["jackknife.deletions"],
    "design": ["regression.design"],
    "estimator": ["curves.estimator"],
    "export": ["files.export"],
    "extensions.adjustment": ["_released.retired", "_released.adjustment"],
    "extensions.bootstrap": ["regression.bootstrap"],
    "extensions.cr3": ["regression.variance"],
    "extensions.direct": ["_released.retired", "_released.direct"],
    "extensions.direct_checks": ["_released.direct_checks"],
    "extensions.direct_model": ["_released.direct_model"],
    "formulas": ["regression.formulas"],
    "fragility": ["curves.fragility", "regression.fragility"],
    "gee": ["gee.solution", "gee.equations", "gee.design"],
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
    "released": ["_released.paths"],
    "results": ["regression.results", "regression.contrasts", "regression.comparison"],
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
    """An old path. It lists the names of their new homes, and reads and sets them there."""

    def __getattribute__(self, name: str) -> Any:
        for home in _homes(self, name):
            if name in vars(home):
                return vars(home)[name]
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: object) -> None:
        if not isinstance(value, ModuleType):  # Importing a folder's file sets it on the folder.
            for home in _homes(self, name):
                setattr(home, name, value)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        for home in _homes(self, name):
            vars(home).pop(name, None)
        super().__delattr__(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, (self.__name__,)  # A notebook's functions go to workers with theirs.


def _homes(module: Moved, name: str) -> list[ModuleType]:
    return ModuleType.__getattribute__(module, "__homes__").get(name, [])


class _Importer(MetaPathFinder, Loader):
    """Makes the module of an old path when it is first imported."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        old = name.removeprefix("csps.")
        if not name.startswith("csps.") or old not in MOVED or _is_folder(old):
            return None
        is_package = any(other.startswith(f"{old}.") for other in MOVED)
        return ModuleSpec(name, self, is_package=is_package)

    def exec_module(self, module: ModuleType) -> None:
        paths = [f"csps.{new}" for new in MOVED[module.__name__.removeprefix("csps.")]]
        own = vars(module)
        own["__doc__"] = own["__doc__"] or f"A released path for {' and '.join(paths)}."
        if module.__spec__ and module.__spec__.submodule_search_locations == []:
            _offer_old_paths(module)

        homes: dict[str, list[ModuleType]] = own.setdefault("__homes__", {})
        for home in map(import_module, paths):
            for name, value in vars(home).items():
                if name.startswith("__") or isinstance(value, ModuleType):
                    continue
                if own.setdefault(name, value) is value:  # The first home wins a clash.
                    homes.setdefault(name, []).append(home)
        module.__class__ = Moved


_IMPORTER = _Importer()


def _is_folder(old: str) -> bool:
    """Whether the old module has become a folder of the same name."""
    return MOVED[old][0].startswith(f"{old}.")


def _offer_old_paths(folder: ModuleType) -> None:
    """Let ``csps.results`` work after ``import csps`` alone, and let ``dir(csps)`` list it."""
    vars(folder).setdefault("__getattr__", partial(_old_submodule, folder.__name__))
    vars(folder).setdefault("__dir__", partial(_names, folder))


def _names(folder: ModuleType) -> set[str]:
    paths = [f"csps.{old}".rpartition(".") for old in MOVED]
    return {*vars(folder), *(name for parent, _, name in paths if parent == folder.__name__)}


def _old_submodule(parent: str, name: str) -> ModuleType:
    path = f"{parent}.{name}"
    if path.removeprefix("csps.") not in MOVED:
        raise AttributeError(f"module {parent!r} has no attribute {name!r}")
    return import_module(path)


def install() -> None:
    """Make every old path importable. A folder that is imported later calls this again."""
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)

    for old in MOVED:
        path = f"csps.{old}"
        parent, _, name = path.rpartition(".")
        if parent not in sys.modules or isinstance(sys.modules.get(path), Moved):
            continue

        _offer_old_paths(sys.modules[parent])
        if name in vars(sys.modules[parent]):
            # It is a folder now. Or it is csps.occupation, a function that no import may replace.
            spec = _IMPORTER.find_spec(path)
            if spec:
                sys.modules[path] = module_from_spec(spec)
            _IMPORTER.exec_module(sys.modules[path])
