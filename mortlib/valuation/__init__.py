"""Annuities, discounting and reserves."""
