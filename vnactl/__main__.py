"""`python -m vnactl`."""

from vnactl.cli import main

main()
