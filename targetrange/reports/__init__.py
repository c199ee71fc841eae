"""Self-contained HTML reports of policies, sweeps, searches, backtests and stress tests.

A page gathers the sentences and tables of `wording`, and adds its own charts. Only the templates
write HTML, and they escape whatever they are given.
"""
