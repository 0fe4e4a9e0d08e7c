"""Every public name says what it takes and what it gives, and has its place in the API pages."""

import inspect
import pkgutil
import re
from functools import cached_property

import pytest

import csps
from csps import book, datasets, extensions, study
from notebooks.book import chapters

API = "\n".join(p.read_text("utf-8") for p in (chapters.FOLDER / "book" / "api").glob("*.rst"))


def is_public(name, thing):
    ours = getattr(thing, "__module__", "").startswith("csps.")
    return ours and not name.startswith("_") and ":meta private:" not in (thing.__doc__ or "")


def offered(module):
    """The functions and classes that a module exports, by their full names."""
    names = getattr(module, "__all__", None) or vars(module)
    found = {name: getattr(module, name) for name in names}
    return {
        f"{module.__name__}.{name}": thing
        for name, thing in found.items()
        if (inspect.isfunction(thing) or inspect.isclass(thing)) and is_public(name, thing)
    }


def members(owner):
    """A class's public methods, and the functions behind its properties."""
    for name in dir(owner):
        member = inspect.getattr_static(owner, name)
        is_property = isinstance(member, property | cached_property)
        for wrapped in ("fget", "func", "__func__"):
            member = getattr(member, wrapped, member)
        if inspect.isfunction(member) and is_public(name, member):
            yield name, is_property


EXPORTED = offered(csps) | offered(extensions)
PUBLIC = EXPORTED | offered(study) | offered(book)
PUBLIC |= {n: f for n, f in offered(datasets).items() if f.__module__.startswith("csps.datasets")}
for result in re.findall(r"autoclass:: (\S+)", API):  # Some are only returned, and not exported.
    PUBLIC.setdefault(result, pkgutil.resolve_name(result))


def section(thing, *titles):
    """The text under any of these NumPy headings."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(thing) or "", flags=re.M)
    sections = zip(parts[1::2], parts[2::2], strict=True)
    return "".join(text for title, text in sections if title in titles)


def faults(name, thing):
    """What the docstring of a function, a method or a class lacks."""
    if not inspect.getdoc(thing):
        yield f"{name}: no docstring"
        return
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return

    signature = inspect.signature(thing)
    arguments = [a for a in signature.parameters if a != "self" and not a.startswith("_")]
    if inspect.isclass(thing):  # A result's fields may be for the package alone.
        if arguments and not section(thing, "Parameters", "Attributes"):
            yield f"{name}: no Parameters or Attributes"
        return

    headings = re.findall(r"^(\S.*?)(?: :.*)?$", section(thing, "Parameters"), re.M)
    described = re.findall(r"\w+", " ".join(headings))
    if missing := [argument for argument in arguments if argument not in described]:
        yield f"{name}: Parameters lacks {', '.join(missing)}"
    if signature.return_annotation not in (None, "None") and not section(
        thing, "Returns", "Yields"
    ):
        yield f"{name}: no Returns"


@pytest.mark.parametrize("name", PUBLIC)
def test_help_says_what_goes_in_and_what_comes_out(name):
    thing = PUBLIC[name]
    found = list(faults(name, thing))
    for member, is_property in members(thing) if inspect.isclass(thing) else []:
        if not is_property:
            found += faults(f"{name}.{member}", getattr(thing, member))
        elif not inspect.getdoc(getattr(thing, member)):
            found.append(f"{name}.{member}: no docstring")
    assert not found, "\n".join(found)


def test_the_retired_calls_stand_only_in_the_upgrade_note():
    retired = re.compile(r"direct_regression|extensions\.standardise")
    pages = (chapters.FOLDER / "book" / "api").glob("*.rst")
    assert [p.name for p in pages if retired.search(p.read_text("utf-8"))] == ["upgrading.rst"]
    assert [name for name, thing in PUBLIC.items() if retired.search(thing.__doc__ or "")] == []


def test_every_exported_function_has_an_example():
    functions = {name: thing for name, thing in EXPORTED.items() if inspect.isfunction(thing)}
    assert [name for name, f in functions.items() if ">>>" not in section(f, "Examples")] == []


def test_every_exported_name_has_one_entry_in_the_api_pages():
    entries = re.findall(r"^\.\. auto(?:class|function|exception):: (\S+)", API, re.M)
    assert [name for name in EXPORTED if entries.count(name) != 1] == []
