PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench agreement clean

demo: $(VENV)/.installed
	$(BIN)/trialrun analyze specs/mest.yaml sample_data/mest.csv --out results/mest

test: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks.run $(WHICH)

agreement: $(VENV)/.installed
	$(BIN)/python -m benchmarks.against_r $(WHICH)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[test,lint]"
	$(BIN)/python -m compileall -q trialrun
	touch $@

clean:
	rm -rf $(VENV) results build dist *.egg-info
