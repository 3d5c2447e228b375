"""Runs at boot. mpremote stops it, to copy files or to open the REPL."""

from icta.app import main

main()
