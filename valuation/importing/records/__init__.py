"""Rows to checked records, against what is on file. Nothing here knows how a sheet was laid out."""
