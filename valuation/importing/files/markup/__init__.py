"""What a workbook holds beside its values, which calamine does not give: a module for each format.

These run in the unpacking process, which starts for every workbook, so they load neither NumPy nor pandas.
"""
