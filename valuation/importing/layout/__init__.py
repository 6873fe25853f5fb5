"""Cells to a table of known columns: find the header, name each column, and read the rows of each kind."""
