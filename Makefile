# Each target makes its own virtual environment under build/, and needs only Python 3.11+ with pip.
PYTHON ?= python3
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
DEMO := build/venv-demo
TEST := build/venv-test

.PHONY: demo test lint check-install clean

demo: $(DEMO)/ready
	$(DEMO)/$(BIN)/ictaband demo

test: $(TEST)/ready
	$(TEST)/$(BIN)/python -m pytest -n auto --dist loadfile $(PYTEST_FLAGS)

lint: $(TEST)/ready
	$(TEST)/$(BIN)/ruff check .
	$(TEST)/$(BIN)/ruff format --check .
	$(TEST)/$(BIN)/mypy
	$(TEST)/$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(TEST)/$(BIN)/mypy $(wildcard benchmarks scripts)
	$(TEST)/$(BIN)/lint-imports

check-install: $(TEST)/ready
	$(TEST)/$(BIN)/python scripts/check_install.py $(or $(KINDS),wheel)

clean:
	rm -rf build ictaband-demo

$(DEMO)/ready: EXTRAS :=
$(TEST)/ready: EXTRAS := [test,lint]

build/%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
