PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# JAX's CUDA plugin lies apart from the other packages, where only gpu-check finds it.
CUDA ?= .venv/cuda
NEWEST ?= .venv/newest
PYTHONS ?= 3.15 3.14 3.13 3.12 3.11
ORDINARY := not optimised and not slurm and not install

.PHONY: install demo docs test test-slow test-optimised test-all test-newest test-install test-slurm lint bench gpu-check trust lock

install: $(READY)

$(READY): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || { $(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --requirements requirements.lock --editable .
	touch $@

demo: $(READY)
	$(BIN)/jaxruin run jobs/synthetic_claims.toml --out results/demo --overwrite

docs: $(READY)
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs site
	@echo "Open site/index.html"

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow and $(ORDINARY)"

test-slow: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile -m "slow and $(ORDINARY)"

test-optimised: $(READY)
	XLA_FLAGS= $(BIN)/pytest -q -n 2 -m optimised tests/engines/test_optimised.py

test-all: test test-slow test-optimised

# No lock file: the newest release of every package, on the first of PYTHONS that uv finds or fetches and that has them.
test-newest: $(READY)
	for version in $(PYTHONS); do $(BIN)/uv venv --quiet --clear --python $$version $(NEWEST) && \
		$(BIN)/uv pip install --quiet --only-binary :all: --no-binary jaxruin --python $(NEWEST) --group dev --editable . && exit; done; exit 1
	$(NEWEST)/bin/python -c "import sys, jax; print(sys.version, 'with JAX', jax.__version__)"
	$(NEWEST)/bin/pytest -q -n 2 --dist loadfile -m "not slow and $(ORDINARY)"

test-install: $(READY)
	$(BIN)/pytest -q tests/test_install.py

test-slurm: $(READY)
	$(BIN)/pytest -q -m slurm tests/batch/slurm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks

$(CUDA)/.ready: $(READY)
	version=$$($(BIN)/python -c "import jaxlib; print(jaxlib.__version__)") && \
	$(BIN)/uv pip install --quiet --no-deps --python $(BIN)/python --target $(CUDA) \
		jax-cuda12-plugin==$$version jax-cuda12-pjrt==$$version nvidia-cuda-nvcc-cu12
	touch $@

gpu-check: $(CUDA)/.ready
	PYTHONPATH=$(CUDA) TF_CPP_MIN_LOG_LEVEL=2 $(BIN)/python -m benchmarks.gpu_check $(FAMILIES)

trust: $(READY)
	PYTHONPATH=tests $(BIN)/python -m trust
	$(BIN)/python tests/coverage_of_intervals.py
	$(BIN)/pytest -q tests/trust/long_checks.py
	PYTHONPATH=tests $(BIN)/python -m trust.simulated_gradients
	PYTHONPATH=tests $(BIN)/python -m trust.simulated_regimes

lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group dev pyproject.toml --output-file requirements.lock
