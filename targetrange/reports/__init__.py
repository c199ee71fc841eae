"""Self-contained HTML reports of policies, sweeps, searches, backtests and stress tests.

Each package has a `report` module that gathers one page from the sentences and tables of `wording`
and from its own charts. Only the templates write HTML, and they escape whatever they are given.
"""
