"""Reads dated series from a file as it was saved: bytes in, a table out.

Bytes become rows of text (`delimited`, `workbooks`), the rows' dated block is found (`block`), its
headings say which columns are which series (`columns`), and those are read (`table`). Every guess
on the way is noted, with the parameter that overrides it.
"""
