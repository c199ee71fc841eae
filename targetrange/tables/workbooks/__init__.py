"""Reads the sheets of an xlsx, xls or ods workbook as rows of text."""
