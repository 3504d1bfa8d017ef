# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: reproduce test test-slow lint docs benchmark clean

reproduce: .venv/.base
	$(BIN)/simstudy reproduce polacheck1993

test: .venv/.test
	$(BIN)/python -m pytest -n auto -m "not slow"

test-slow: .venv/.test
	$(BIN)/python -m pytest -n auto -m slow

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs docs/_site

benchmark: .venv/.base
	$(BIN)/python -m experiments.speed

clean:
	rm -rf .venv dist docs/_site docs/reference

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint .venv/.docs: .venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
