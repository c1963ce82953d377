"""The checks of the groups, of the risk and its margin, and of the legal floors, in the order of the memo."""

from mortlib.risk.checks import of_the_groups, of_the_margin, of_the_prices

__all__ = ["of_the_groups", "of_the_margin", "of_the_prices"]
