"""Rebalances a book of accounts: a custodian's file of positions in, and files of orders out.

`book` runs the reading. `layout` finds the table and what its columns hold, `rows` gives each
row to its account, `cells` reads the figures, and `positions` values them. `carry` adds what the
last summary knew, `answers` asks the policy, and `outputs` writes the files. A fault of the whole
file is raised; one that concerns an account is kept with it, and sets it apart.
"""
