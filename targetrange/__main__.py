"""`python -m targetrange` is the `targetrange` command."""

from targetrange.cli import main

main()
