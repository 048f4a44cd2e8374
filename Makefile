PYTHON ?= python3
BIN := .venv/bin
# The tests start the command hundreds of times, and each would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint bench soak fuzz constraints

demo: .venv/.product  ## Run the adapter against a practice Sierra
	$(BIN)/sierra-adapter demo $(ARGS)

test: .venv/.tools
	$(BIN)/pytest -n 4 -m 'not slow' $(ARGS)

test-slow: .venv/.tools  ## Upgrades, a short soak, and other tests that take long
	$(BIN)/pytest -n 3 -m slow $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports
	$(BIN)/deptry adapter migrations

bench: .venv/.tools .venv/.dlt
	$(BIN)/python -m benchmarks --dlt-python .venv/dlt/bin/python $(ARGS)

soak: .venv/.tools
	$(BIN)/python -m benchmarks.soak $(ARGS)

fuzz: .venv/.fuzz  ## Ten minutes for each parser, or ARGS='ids lists --seconds 20'
	.venv/fuzz/bin/python -m fuzz $(ARGS)

constraints: .venv/.tools  ## Pin what is installed now
	$(BIN)/pip freeze --exclude-editable | grep == > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e .
	@touch $@

.venv/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e '.[aws,dev,fast,postgres]'
	@touch $@ .venv/.product

# Only a reference for the benchmarks, so it has an environment of its own.
.venv/.dlt: | $(BIN)/pip
	$(PYTHON) -m venv .venv/dlt
	.venv/dlt/bin/pip install --quiet 'dlt[duckdb]'
	@touch $@

# Neither the tests nor the image need the fuzzers.
.venv/.fuzz: pyproject.toml constraints.txt fuzz/requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv .venv/fuzz
	.venv/fuzz/bin/pip install --quiet -c constraints.txt -r fuzz/requirements.txt -e .
	@touch $@
