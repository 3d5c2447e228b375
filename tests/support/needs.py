"""Tests that need something optional skip for users, and fail in CI."""

import importlib.util
import os
import shutil

import pytest


def need(available, reason):
    if available:
        return
    if os.environ.get("ICTABAND_NO_SKIPS"):
        pytest.fail(f"this test may not be skipped: {reason}")
    pytest.skip(reason)


def need_program(name):
    need(shutil.which(name), f"{name} is not installed")
    return shutil.which(name)


def need_module(name):
    need(importlib.util.find_spec(name.split(".")[0]), f"the {name} package is not installed")
