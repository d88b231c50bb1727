PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: run test test-lowest test-lowest-quick lint docs site benchmark clean

run: $(VENV)/.ready
	$(BIN)/jels solve --example two-warehouse

test: $(VENV)/.ready-to-test
	$(BIN)/pytest -n auto --maxprocesses 4

test-lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/pytest -n auto --maxprocesses 4

test-lowest-quick: $(LOWEST)/.ready
	$(PYTHON) scripts/lowest.py quick > $(LOWEST)/quick.txt
	$(LOWEST)/bin/pytest @$(LOWEST)/quick.txt

lint: $(VENV)/.ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rewrites the parts of formulations/ that come from the source.
docs: $(VENV)/.ready
	$(BIN)/python formulations/generate.py

# Builds the manual afresh, and runs the notebooks. Any warning fails it.
site: $(VENV)/.ready-for-site
	rm -rf build/site
	$(BIN)/python -m sphinx build --quiet --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/site/doctrees . build/site/html
	@echo "==> Open build/site/html/index.html"

benchmark: $(VENV)/.ready-to-test
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) $(LOWEST) build/site

$(VENV)/.ready: pyproject.toml scripts/install-ipopt.sh
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "jels needs Python 3.11 or newer: try make PYTHON=python3.11"; exit 1; }
	@echo "==> Making a virtual environment in $(VENV), and installing jels in it"
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@sh scripts/install-ipopt.sh $(BIN)/python
	@touch $@

$(VENV)/.ready-to-test: $(VENV)/.ready
	@echo "==> Installing SCIP, Dask and the test tools"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[scip,dask,dev]'
	@touch $@

$(VENV)/.ready-for-site: $(VENV)/.ready
	@echo "==> Installing Sphinx and the notebooks' kernel"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[docs]'
	@touch $@

# cyipopt goes last and apart, as it needs system packages that may be missing.
$(LOWEST)/.ready: pyproject.toml scripts/lowest.py
	@echo "==> Installing the lowest declared versions in $(LOWEST)"
	@$(PYTHON) -m venv --clear $(LOWEST)
	@$(PYTHON) scripts/lowest.py pins > $(LOWEST)/pins.txt
	@$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--editable . $$(grep -v ^cyipopt $(LOWEST)/pins.txt)
	@sh scripts/install-ipopt.sh $(LOWEST)/bin/python "$$(grep ^cyipopt $(LOWEST)/pins.txt)"
	@touch $@
