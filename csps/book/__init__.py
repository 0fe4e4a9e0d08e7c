"""Chores of the notebooks: their style, their data, and showing and saving what they make."""

# ruff: noqa: F401
from csps.book.cache import gaad
from csps.book.data import NAMES, NOTICE, STAND_IN, boys, have_gaad, nhanes
from csps.book.exposure import groups_of, ratios_by_group, terms_with
from csps.book.folds import fold
from csps.book.labels import in_words
from csps.book.output import build, figure, slider, table
from csps.book.runs import save_run
from csps.book.settings import check_columns, check_settings
from csps.book.simulations import against_printed, beside_printed, power_curves, with_error
from csps.book.source import source
from csps.book.steps import Run
from csps.book.style import COLOURS, draw_states, start
from csps.datasets import have_nhanes
