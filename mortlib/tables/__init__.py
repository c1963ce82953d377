"""The mortality table type, its file formats, positioning and closure."""
