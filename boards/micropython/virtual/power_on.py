"""Runs the application on the virtual board, in turns. This runs in MicroPython."""

import gc
import sys

import machine

sys.modules["time"] = machine.board.time
sys.modules["os"] = machine.Os()
app = __import__("icta.app").app.App()
app.start()


def resume():
    for _ in range(200):
        machine.board.exchange(app.step() or bool(machine.board.sent or machine.board.received))
    gc.collect()
