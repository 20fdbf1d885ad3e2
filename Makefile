PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PAPERS := matsuoka tsujihara mitamura kobayashi

.PHONY: demo test lint papers $(PAPERS) bench validate docs clean

demo: $(VENV)/.core
	$(BIN)/soilinv invert decks/kmmh14/kmmh14.yaml --out results

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

papers: $(PAPERS)

$(PAPERS): $(VENV)/.core
	$(BIN)/python -m papers.$@

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

validate: $(VENV)/.core
	$(BIN)/python -m validation $(ONLY)

docs: $(VENV)/.core
	$(BIN)/python -m docs.reference

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@ $(VENV)/.core
