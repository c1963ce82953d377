"""The table type, its file formats and its expectancies. Nothing here is fitted."""
