"""Reads the cells of a table from a file as it was saved, whatever the table is about.

`sheets.read_sheets` turns bytes into rows of text: through `decoding` and `delimited` for a text
file, or through `workbooks`. `numbers` and `dates` say what a cell holds. Each guess is noted on
the `Reading`, with the option that overrides it. `spreadsheet_text` guards text on its way out.
"""
