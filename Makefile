# Every target sets up what it needs: Python 3.11 or later and make are enough.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/ready
NOTEBOOKS := $(wildcard notebooks/*.ipynb)
RUN := $(BIN)/python -m notebooks.book.run
# The padding stops glibc from returning memory that the next fit asks for again.
PADDING := MALLOC_TOP_PAD_=67108864

export PATH := $(BIN):$(PATH)
# Without cached bytecode, each of the many processes here compiles the same modules again.
unexport PYTHONDONTWRITEBYTECODE
# Another backend would keep the figures out of the notebooks.
unexport MPLBACKEND
# Notebooks run in their own folder, so a relative CSPS_DATA must be resolved here.
ifdef CSPS_DATA
export CSPS_DATA := $(shell cd "$(CSPS_DATA)" 2>/dev/null && pwd || echo "$(CSPS_DATA)")
endif

.PHONY: paper test pytest lint lab notebooks data simulate wheel pins compile

paper: compile ## fetch the data and run the notebooks; write figures, tables, the book and the kit under build/
	rm -rf build/source build/book build/cache
	$(RUN) --out build/source $(NOTEBOOKS)
	cp -R notebooks/*.md notebooks/book/*.rst notebooks/book/api build/source/
	$(BIN)/sphinx-build -q -W -c notebooks/book -d build/source/.doctrees build/source build/book
	@echo "The book is build/book/index.html, and the students' kit is build/book/csps-kit.zip."
	@echo "The students' copy of the homework is build/book/notebooks/A_homework.ipynb."

test: $(READY) ## lint, types, unit tests, the help's examples, the book's rules, and the notebooks under strict nbval
	@$(MAKE) --no-print-directory -o $(READY) -j2 lint pytest

# Two workers keep to a core each, and take the files in the order that conftest.py gives them.
pytest: export CSPS_BUILD := $(CURDIR)/build/test
pytest: compile
	rm -rf build/test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(PADDING) $(BIN)/pytest -q \
		-n 2 --dist loadscope --no-loadscope-reorder --nbval --nbval-current-env $(NOTEBOOKS) tests \
		--doctest-modules csps notebooks/book/api
	$(BIN)/pytest -q -m outputs $(shell grep -rl --include='*.py' mark.outputs tests)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY) ## open JupyterLab, with the notebooks trusted so that their sliders move at once
	$(BIN)/python -m notebooks.book.pairs $(NOTEBOOKS)
	$(BIN)/jupyter trust $(NOTEBOOKS) > /dev/null
	$(BIN)/jupyter lab --LabApp.app_settings_dir=notebooks/book/lab notebooks

notebooks: compile ## sync the pairs, number the figures and refresh the outputs; fetches the real data
	rm -rf build/cache
	$(RUN) $(sort $(NOTEBOOKS) $(patsubst %.py,%.ipynb,$(wildcard notebooks/*_*.py)))
	cp build/figures/tour.png notebooks/book/static/

data: $(READY) ## download the three real studies, and check their SHA-256
	$(BIN)/python -c "import csps; print(csps.datasets.fetch_gaad())"
	$(BIN)/python -c "import csps; print(csps.datasets.fetch_nhanes())"
	$(BIN)/python -c "import csps; print(csps.datasets.fetch_boys())"

simulate: compile ## rerun every simulation, or those in ONLY="...", into data/simulations/; resumes if interrupted
	$(PADDING) $(BIN)/python -m csps.study $(ONLY)

wheel: $(READY) ## try the kit, and a wheel at the newest and the lowest versions, outside the clone
	$(BIN)/python tests/installation.py

pins: $(READY) ## re-resolve requirements.txt from pyproject.toml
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
