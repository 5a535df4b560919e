# Every target installs what it needs into .venv, with uv if there is one and with pip otherwise.
BIN := .venv/bin
UV ?= $(shell command -v uv 2>/dev/null)
PYTHON ?= $(shell for p in python3.12 python3.13 python3.14 python3 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1 && echo $$p && break; done)
MISSING := calib needs Python 3.12 or newer, and none was found. Install it, or name it: make PYTHON=/path/to/python3.12

# Byte-compiling at install makes every later import several times faster.
ifeq ($(UV),)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
else
INSTALL := $(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt
endif

.PHONY: demo quick test lint slow bench schema gallery

demo: .venv/installed
	$(BIN)/calib run pipeline-steel

QUICK := core physics/test_stress_intensity.py tables calibration/test_growth_laws.py validation/test_held_out.py \
	reliability/test_failure_models.py reliability/test_twins.py service/test_counting.py service/test_parts.py \
	reporting/test_words.py studies/test_run_folder.py test_promises.py test_structure.py

quick: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(addprefix tests/,$(QUICK))

test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

slow: .venv/installed-dev
	$(BIN)/python -m pytest -m slow -n 2 -rP

bench: .venv/installed-dev
	$(BIN)/python tests/benchmarks/speed.py

schema: .venv/installed-dev
	$(BIN)/python tests/schema.py

gallery: .venv/installed-dev
	$(BIN)/python reports/gallery/make_gallery.py

$(BIN)/python:
	@if [ -n "$(PYTHON)" ] && $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then \
		if [ -n "$(UV)" ]; then $(UV) venv --quiet --seed --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')" .venv; \
		else $(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }; fi; \
	elif [ -z "$(UV)" ] || ! $(UV) venv --quiet --seed --python 3.12 .venv; then echo "$(MISSING)" >&2; exit 1; fi

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing calib into .venv, which takes a minute or two."
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q calib
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing calib and its test tools into .venv, which takes a few minutes."
	$(INSTALL) --editable '.[dev]'
	@$(BIN)/python -m compileall -q calib
	@touch $@ .venv/installed
