"""The words and figures that warnings, reports and the command line share.

Nothing here imports pydantic or the engine when it loads, so `targetrange --help` stays quick.
"""
