PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
# Where the benchmarks find the measured workloads; docs/benchmarks.md says where they come from.
DATA ?=
# Modules are compiled as they are first used, which is quicker than compiling all on installation.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-cluster test-compose lint benchmark openapi reference lock

demo: $(VENV)/.service
	$(BIN)/walras demo

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

# Needs Go, etcd and OpenSSL. Kubernetes, Kueue and Helm are built once, into ~/.cache/walras.
test-cluster: $(VENV)/.dev
	tests/cluster/programs/build
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest tests/cluster

# Needs a Docker engine, and Compose.
test-compose: $(VENV)/.dev
	$(BIN)/pytest -rP tests/production/test_compose.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA))

openapi: $(VENV)/.dev
	$(BIN)/python -m walras.api.spec > openapi/openapi.json

reference: openapi
	$(BIN)/python -m tests.manual.reference

# Needs uv. The lock files hold versions and hashes but no addresses, so any index can serve them.
LOCK := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
lock:
	$(LOCK) pyproject.toml --group build --extra dev -o requirements/dev.txt
	$(LOCK) pyproject.toml --group build --extra kubernetes --constraints requirements/dev.txt -o requirements/service.txt

$(VENV)/.service $(VENV)/.dev: $(VENV)/.%: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing the pinned dependencies into $(VENV) ..."
	@$(PIP) install --no-compile --require-hashes -r $<
	@$(PIP) install --no-deps --no-build-isolation --editable .
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Walras needs Python 3.11 or later: try make PYTHON=python3.12")'
	@echo "Creating $(VENV) ..."
	@$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }
