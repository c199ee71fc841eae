"""The words and figures that warnings, reports and the command line share.

`formats` writes numbers, `terms` describes a mandate, `baselines` names what it is compared with,
and `risks` and `figures` list what is measured. Each kind of result has a module that makes its
sentences and tables from those; `reports` and `cli.views` only lay them out.
"""
