"""Turns files and lists of past values into clean, joined series. It knows no portfolios."""
