"""The report of one policy."""
