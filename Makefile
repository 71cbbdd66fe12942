PYTHON ?= python3
BIN := .venv/bin
# pip makes none for an editable install, and Python may be set not to keep its own.
BYTECODE = $(BIN)/python -m compileall -q smbd_cli
PUBLIC_DATA = $(if $(DATA),--data "$(DATA)")

.PHONY: help demo test lint format docs bench shots geology sources marine ablation constants phase reproduce wells clean

help:  ## List these targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile | expand -t 12

demo: .venv/has-base  ## Install, deconvolve the sample into out/, and tie it to its well
	mkdir -p out
	$(BIN)/smbd-cli run sample_data/section.sgy out/demo.sgy --report out/demo.html --overwrite
	$(BIN)/smbd-cli score out/demo.sgy --truth sample_data/section.truth.sgy
	$(BIN)/smbd-cli tie sample_data/section.sgy sample_data/well.las --trace 30 \
		--checkshots sample_data/checkshots.txt --result out/demo.sgy --plot out/tie.html --overwrite
	@echo "Open out/demo.html and out/tie.html in a browser."

test: .venv/has-test  ## Install, and run the tests
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/has-lint  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: .venv/has-lint  ## Reformat the code
	$(BIN)/ruff format .

docs: .venv/has-base  ## Make the settings page and the pictures; LINE=FILE adds the README's
	$(BIN)/python docs/generate.py $(if $(LINE),--line "$(LINE)")

bench: .venv/has-bench  ## Measure speed and memory; PARTS="shots stations" picks some tables
	$(BIN)/python benchmarks/speed.py $(PARTS)

shots: .venv/has-base  ## Score land shots beside spiking; DATA=FOLDER adds a real line
	$(BIN)/python benchmarks/shots.py $(PUBLIC_DATA)

geology: .venv/has-base  ## Score real geology beside linear filters; it needs DATA=FOLDER
	$(BIN)/python benchmarks/real_geology.py $(PUBLIC_DATA)

sources: .venv/has-base  ## Score causal sources beside predictive deconvolution; it needs DATA=FOLDER
	$(BIN)/python benchmarks/field_sources.py $(PUBLIC_DATA)

marine: .venv/has-base  ## Plant the sea's echoes on field data, and remove them; it needs DATA=FOLDER
	$(BIN)/python benchmarks/marine.py $(PUBLIC_DATA)

ablation: .venv/has-base  ## Score each refinement switched off; DATA=FOLDER adds field lines
	$(BIN)/python benchmarks/ablation.py $(PUBLIC_DATA)

constants: .venv/has-base  ## Score each tuned constant halved and doubled; DATA=FOLDER as above
	$(BIN)/python benchmarks/constants.py $(PUBLIC_DATA)

phase: .venv/has-base  ## Check the stated confidence in the phase; DATA=FOLDER adds real logs
	$(BIN)/python benchmarks/phase_confidence.py $(PUBLIC_DATA)

reproduce: .venv/has-base  ## Run the paper's experiments; LINE=FILE adds USGS line 31-81
	$(BIN)/python benchmarks/reproduce.py $(if $(LINE),--line "$(LINE)")

wells: .venv/has-base  ## Measure ties at made wells; DATA=FOLDER adds the two public ones
	$(BIN)/python benchmarks/wells.py $(PUBLIC_DATA)

clean:  ## Remove the environment and all results
	rm -rf .venv out build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BYTECODE)
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	$(BYTECODE)
	touch $@
