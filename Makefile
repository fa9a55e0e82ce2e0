PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint lint-python lint-javascript engine node-peers bench clean

demo: .venv/installed
	$(BIN)/hydrotwin demo

# Compiling the engine keeps only one core busy, so the linters and npm run beside it.
test: .venv/installed-dev
	@$(MAKE) --no-print-directory --jobs=2 engine lint node-peers
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile

engine: .venv/installed-dev
	$(BIN)/python -c "import solver; solver.compile_engine()"

node-peers: .venv/installed-dev
	$(BIN)/python -c "from tests.peers import scripts; scripts.install_node_packages()"

lint: lint-javascript lint-python

lint-python: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ifneq ($(shell command -v npm),)
lint-javascript: node_modules/.installed
	node_modules/.bin/eslint --max-warnings 0 --format .ci/eslint-format.mjs .
else ifeq ($(CI),true)
lint-javascript:
	@echo "FAILED: CI must lint the JavaScript, and npm is not installed." >&2; exit 1
else
lint-javascript:
	@echo "SKIPPED: the JavaScript was not linted, because npm is not installed."
	@echo "On Debian, install it with: apt-get install nodejs npm"
endif

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.solver_speed $(MODELS)

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
	rm -rf node_modules tests/peers/node/node_modules

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing hydrotwin into .venv ..."
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing hydrotwin and its test tools into .venv ..."
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/installed

node_modules/.installed: package.json
	@echo "Installing ESLint into node_modules ..."
	npm install --include=dev --ignore-scripts --no-package-lock --no-audit --no-fund --loglevel=error
	@touch $@
