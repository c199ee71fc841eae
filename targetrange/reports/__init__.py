"""Self-contained HTML reports of policies, sweeps and backtests.

Each `*_report` module chooses the words and tables of one page, and each `*_charts` module its
charts. Neither writes HTML: the templates do, and they escape whatever they are given.
"""
