"""A book of accounts: a custodian's file of positions in, and files of orders out.

`sheets` finds the table and `layout` says what its columns hold. `rows` gives each row to its
account, whose `cells` are then read and whose `positions` are valued, into the state that `answers`
asks the service about. `outputs` writes the files. A fault of the whole file is raised; one that
concerns an account is kept with it, and sets it apart.
"""
