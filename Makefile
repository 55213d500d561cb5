# Each target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
JOBS ?= 2
COMMIT ?= HEAD
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses $(JOBS)
ASSETS := tomoctl/report/html/assets
TSC := npx --yes --package typescript@5.9.3 tsc --noEmit --allowJs --checkJs --strict --target es2023
EXPERIMENTS := $(wildcard experiments/*.toml)

.PHONY: help demo test slow field lint scripts reproduce bench compare docs wheel floors clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "  make %-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

demo: $(VENV)/.base ## Pick and invert the sample records, and a simulated crosswell survey
	$(BIN)/tomoctl run examples/records.toml experiments/crosswell.toml

test: $(VENV)/.dev ## Run the quick tests
	$(PYTEST) -m 'not slow and not field'

slow: $(VENV)/.dev ## Run the slow tests
	$(PYTEST) -m 'slow and not field'

field: $(VENV)/.dev ## Run the tests on the field data in TOMOCTL_FIELD_DATA
	$(PYTEST) -m field

lint: $(VENV)/.dev ## Check the style and the types of the Python
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

scripts: ## Check the types of the JavaScript of each page; it needs Node.js and npm
	$(TSC) $(ASSETS)/shared.js $(ASSETS)/explorer*.[jt]s
	$(TSC) $(ASSETS)/shared.js $(ASSETS)/review*.[jt]s

reproduce: $(VENV)/.base ## Run every experiment into results/ and check its expectations
	$(BIN)/tomoctl run $(EXPERIMENTS) --jobs $(JOBS) $(FLAGS)

bench: $(VENV)/.bench ## Measure beside the peers; ONLY=quick takes minutes, and ONLY="solvers scale" picks some
	$(BIN)/python -m compileall -q tomoctl
	$(BIN)/python benchmarks/run.py $(ONLY)

compare: $(VENV)/.base ## Compare every result, and the time it takes, with those of COMMIT
	$(BIN)/python benchmarks/agreement.py $(COMMIT)

docs: $(VENV)/.base ## Generate the key reference from the schema
	$(BIN)/python -m tomoctl.spec.reference > docs/spec.md

wheel: ## Build a wheel into dist/ and try it in a clean environment
	PYTHON=$(PYTHON) sh .ci/try-wheel

floors: ## Run the tests on the oldest dependencies that pyproject.toml allows
	$(PYTHON) -m venv .venv-floors
	sed -n 's/^    "\([a-z0-9-]*\)>=\([0-9.]*\)",$$/\1==\2/p' pyproject.toml > .venv-floors/floors.txt
	.venv-floors/bin/pip install --quiet --constraint .venv-floors/floors.txt --editable '.[dev]'
	OPENBLAS_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/.venv-floors/kernels \
	  .venv-floors/bin/pytest --quiet --numprocesses $(JOBS)

clean: ## Remove the environments and the built wheel
	rm -rf $(VENV) .venv-floors dist
