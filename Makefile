PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip
INSTALL := $(PIP) install --quiet --constraint requirements.txt

.PHONY: run test lint docs pictures bench accuracy study pins

run: .venv/installed
	$(BIN)/peakcore $(ARGS)

test: .venv/installed-dev
	$(BIN)/python -m peakcore.warmup
	$(BIN)/pytest $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	bash .ci/lint-script

docs: .venv/installed
	$(BIN)/python docs/tools/build.py site
	@echo "Open site/index.html"

# Draws the tutorial's pictures, which are kept in the repository.
pictures: .venv/installed-pictures
	$(BIN)/python docs/tools/pictures.py

bench: .venv/installed-bench
	$(BIN)/python -m peakcore.warmup
	for name in kernels frames tuning reading page classroom study; do \
		$(BIN)/python benchmarks/$$name.py || exit; \
	done

accuracy: .venv/installed
	$(BIN)/python benchmarks/theory_accuracy.py
	$(BIN)/python benchmarks/advisor_accuracy.py
	$(BIN)/python benchmarks/error_bars.py

# Refreshes the results that the Paper page shows.
study: .venv/installed
	$(BIN)/peakcore study --seed 0 --out study
	cp study/figure-?.csv peakcore/study/shipped/

pins: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra files --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make pins" --quiet --output-file requirements.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "peakcore needs Python 3.11 or newer: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

.venv/installed: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(INSTALL) --editable '.[files]'
	touch $@

.venv/installed-%: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(INSTALL) --editable '.[files,$*]'
	touch $@ .venv/installed
