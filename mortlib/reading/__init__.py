"""Files as people save them: one reader for every tabular input, then dates and numbers."""
