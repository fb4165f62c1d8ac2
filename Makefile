PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# JAX's CUDA plugin lies apart from the other packages, where only gpu-check finds it.
CUDA ?= .venv/cuda

.PHONY: install demo docs test test-all test-install test-slurm lint bench gpu-check trust lock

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
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow and not slurm and not install"

test-all: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slurm and not install"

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

lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group dev pyproject.toml --output-file requirements.lock
