PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-examples test-newest lint docs benchmark clean

demo: .venv/.product
	$(BIN)/jaxod demo

test: .venv/.tools
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m "not example and not slow"

# The tests that compile kernels of their own, or link a large sky.
test-slow: .venv/.tools
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m slow

# The manual's Python and the notebooks, compiled as a user's would be.
test-examples: .venv/.tools
	$(BIN)/pytest -q --numprocesses 2 -m example

# JAX's new releases need a newer Python than jaxod does.
test-newest:
	@.ci/newest

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site. It is built afresh, so that no warning is skipped, and any warning fails it.
# With NOTEBOOKS=force, the notebooks are run, and the site shows their results.
NOTEBOOKS ?= off
docs: .venv/.docs
	rm -rf build/manual build/doctrees
	$(BIN)/sphinx-build -q --fail-on-warning --conf-dir docs/site -D nb_execution_mode=$(NOTEBOOKS) \
		--doctree-dir build/doctrees . build/manual
	@echo "Open build/manual/index.html"

benchmark: .venv/.tools
	$(BIN)/python -m benchmarks

clean:
	rm -rf build .venv .venv-newest .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

# Debian's Python cannot put pip into an environment unless python3-venv is installed; its own pip then does.
$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("jaxod needs Python 3.11 or newer")'
	$(PYTHON) -m venv .venv || { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install -q pip; }

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/.tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ .venv/.product

.venv/.docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[docs]'
	touch $@ .venv/.product
