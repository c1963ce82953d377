"""A portfolio: its extract cleaned, its families linked, and every row accounted for."""
