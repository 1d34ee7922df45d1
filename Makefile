PYTHON ?= python3
BIN := .venv/bin

# pip leaves modules to be compiled on first import. Unless that is kept, every start takes seconds.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo app docs test lint bench wheel-check

demo: .venv/base
	$(BIN)/cfrsim run scenarios/auckland.toml

app: .venv/app
	$(BIN)/cfrsim app study

docs: .venv/docs
	$(BIN)/mkdocs build --strict

# With a worker on each core, the libraries' own threads would only wait on each other.
test: .venv/dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	$(BIN)/python -m benchmarks.bench $(ONLY)

wheel-check: .venv/dev
	$(BIN)/python .ci/wheel_check.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/app: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[app]"
	touch $@ .venv/base

.venv/docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[docs]"
	touch $@ .venv/base

# uv installs in seconds what takes pip most of a minute. It does not read pip's settings, so
# where only those reach a package index, pip takes over.
.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet "uv>=0.13,<0.14"
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[dev]" \
		|| $(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/base .venv/app
