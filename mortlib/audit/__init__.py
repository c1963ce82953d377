"""What lets a certifier redo a run: the workbook, and `verify`."""
