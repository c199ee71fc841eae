"""Reads dated series from the sheets of a file.

`table` runs the steps: `reshaping` makes the dates run down, `date_columns` finds and reads
them, `block` cuts out the dated rows, `headings` and `columns` say which columns are which series,
`values` reads those, and `dated_series` checks them.
"""
