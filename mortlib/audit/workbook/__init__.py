"""The audit workbook: a second engine, in spreadsheet formulas, with a module for each group of sheets."""
