"""Describes one dated series: its calendar, its kind, and whether its numbers can be true."""
