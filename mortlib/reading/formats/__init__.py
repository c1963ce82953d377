"""One module for each kind of workbook. calamine reads the values; these restore what it drops, and bound its work."""
