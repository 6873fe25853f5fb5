"""`python -m valuation` is the `valuation` command."""

from valuation.cli.app import main

main()
