PYTHON ?= python3
BIN := .venv/bin
NODE := tests/controller/plc/node

# The tests start many processes, each of which would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test slow system lint bench service

install: .venv/has-test  ## the commands, in .venv/bin

demo: install
	$(BIN)/pump-sim demo

test: install
	$(BIN)/pytest -q -n auto --dist worksteal

slow: install
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

# The slow tests, and those that need Node, Chromium, systemd-analyze and a package index, which .ci/run installs.
# The slowest go first.
system: install .venv/has-ci $(NODE)/node_modules
	$(BIN)/pytest -q -n 3 --maxschedchunk 1 -m 'system or slow' tests/deploy tests/controller tests/plant_sim

lint: install .venv/has-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install .venv/has-bench
	$(BIN)/python -m tests.benchmarks $(ONLY)

# As root, on x86-64 Debian with debootstrap and qemu-system-x86. It boots a machine under emulation, so CI leaves it out.
service:
	$(PYTHON) -m tests.service

$(NODE)/node_modules: $(NODE)/package.json
	npm install --prefix $(NODE) --no-package-lock --no-audit --no-fund --silent
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pump-mpc needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml deploy/constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint deploy/constraints.txt --editable '.[$*]'
	@touch $@
