"""Bytes to cells: delimited text, workbooks and DataFrames all become a `Sheet`."""
