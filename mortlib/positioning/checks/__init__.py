"""The checks of a positioning, and of the tables that close it."""

from mortlib.positioning.checks import of_the_fit, of_the_tables

__all__ = ["of_the_fit", "of_the_tables"]
