"""Files in and out: ``reading/`` turns a study's file into a table, and ``export.py`` writes one.

Nothing here knows of the method.
"""
