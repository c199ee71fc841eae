"""The `TARGETRANGE_*` variables. The launcher checks them before it starts a program."""
