PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test check lint bench lock

run: $(VENV)/.run
	$(BIN)/python app.py $(ARGS)

test: lint
	$(BIN)/python -m tests.install_tools
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

check: lint
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not outside and not slow" $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno run --quiet --frozen --config .ci/eslint/deno.json \
		--allow-read --allow-env --allow-sys eslint --config .ci/eslint/config.mjs --no-cache assets/scripts

bench: $(VENV)/.bench .venv-peers/.ready
	$(BIN)/python -m tests.install_tools
	$(BIN)/python -m benchmarks $(ARGS)

# Each file serves every system and Python, and is held to the one before it. A pin stays as it is
# while it fits pyproject.toml, unless you ask for more: make lock ARGS=--upgrade
LOCK := $(BIN)/uv pip compile --universal --python-version 3.11 --python $(BIN)/python \
	--no-python-downloads --quiet --no-annotate --custom-compile-command "make lock"

lock: $(VENV)/.test
	$(LOCK) $(ARGS) pyproject.toml --extra deploy --only-binary :all: -o requirements.txt
	$(LOCK) $(ARGS) pyproject.toml --extra deploy --group dev -c requirements.txt -o requirements-dev.txt
	$(LOCK) $(ARGS) pyproject.toml --extra deploy --group dev --group benchmarks -c requirements-dev.txt -o benchmarks/requirements.txt
	$(LOCK) $(ARGS) --group peers -o benchmarks/requirements-peers.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Walsh Lab needs Python 3.11 or later: make run PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.run: requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -r requirements.txt
	@touch $@

$(VENV)/.test: requirements-dev.txt $(VENV)/.run
	$(BIN)/python -m pip install -q -r requirements-dev.txt
	@touch $@

$(VENV)/.bench: benchmarks/requirements.txt $(VENV)/.test
	$(BIN)/python -m pip install -q -r benchmarks/requirements.txt
	@touch $@

.venv-peers/.ready: benchmarks/requirements-peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install -q -r benchmarks/requirements-peers.txt
	@touch $@
