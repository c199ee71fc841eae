"""From files and lists of past values to clean, joined series. It knows nothing of portfolios."""
