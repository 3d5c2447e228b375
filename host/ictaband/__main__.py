"""`python -m ictaband`."""

from ictaband.cli.app import main

main()
