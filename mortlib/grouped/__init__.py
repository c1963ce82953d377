"""Grouped data: deaths and exposure by sex, age and year, from an insurer that shares no lives."""
