# Every target sets up what it needs: Python 3.11 or later and make are enough.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/ready
NOTEBOOKS := $(wildcard notebooks/*.ipynb)
EXECUTED := $(NOTEBOOKS:notebooks/%=build/source/%)
EXECUTE := jupyter nbconvert --log-level=WARN --to notebook --execute \
	--ExecutePreprocessor.record_timing=False --CoalesceStreamsPreprocessor.enabled=True

export PATH := $(BIN):$(PATH)
# Notebooks run in their own folder, so a relative CSPS_DATA must be resolved here.
ifdef CSPS_DATA
export CSPS_DATA := $(shell cd "$(CSPS_DATA)" 2>/dev/null && pwd || echo "$(CSPS_DATA)")
endif

.PHONY: paper test lint lab notebooks data simulate wheel pins compile $(EXECUTED)

paper: compile ## run the notebooks; write figures, tables and the book under build/
	rm -rf build/source build/book
	@$(MAKE) --no-print-directory -j2 $(filter-out %benchmark.ipynb,$(EXECUTED))
	@$(MAKE) --no-print-directory $(filter %benchmark.ipynb,$(EXECUTED)) # alone, for fair timings
	cp notebooks/book/*.rst build/source/
	$(BIN)/sphinx-build -q -W -c notebooks/book build/source build/book
	@$(BIN)/python -m csps.book
	@echo "The book is build/book/index.html."

$(EXECUTED): build/source/%: notebooks/%
	@echo "Running $<"
	@$(BIN)/$(EXECUTE) --output-dir build/source $<

test: lint compile ## lint, types, unit tests, the pair check, and the notebooks under strict nbval
	rm -rf build/test
	CSPS_BUILD="$(CURDIR)/build/test" $(BIN)/pytest -q -n 2 --dist loadscope \
		--nbval --nbval-current-env $(NOTEBOOKS) tests
	CSPS_BUILD="$(CURDIR)/build/test" $(BIN)/pytest -q -m outputs

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY) ## open JupyterLab
	$(BIN)/jupyter lab notebooks

notebooks: compile ## refresh the committed outputs, one notebook at a time; needs the real GAAD data
	@$(BIN)/python -m csps.book --require-gaad
	$(BIN)/jupytext --quiet --sync $(NOTEBOOKS)
	$(BIN)/$(EXECUTE) --inplace $(NOTEBOOKS)
	cp build/figures/tour.png notebooks/book/static/

data: $(READY) ## download GAAD and check its SHA-256
	$(BIN)/python -c "import csps; print(csps.datasets.fetch_gaad())"

# The padding stops glibc from returning memory that the next replicate asks for again.
simulate: compile ## rerun every simulation into data/simulations/; resumes if interrupted
	MALLOC_TOP_PAD_=67108864 $(BIN)/python -m csps.study

wheel: $(READY) ## install a wheel, then the last commit, in fresh environments, and try each
	$(BIN)/python tests/installation.py

pins: $(READY) ## re-resolve requirements.txt from pyproject.toml
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.txt pyproject.toml

# Compile the jackknife once, before parallel runs would each do so.
compile: $(READY)
	@$(BIN)/python -c "from csps import study; study.effects(study.Informative(), 0)"

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
