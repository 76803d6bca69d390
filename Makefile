PYTHON ?= python3
BIN = .venv/bin
PYTEST_FLAGS ?= -n auto
# Many tests start the command, and should not compile its source each time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs test-lowest benchmark

demo: .venv/installed
	$(BIN)/crn2pp run pi/4 -n 1000000 --seed 1

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q $(PYTEST_FLAGS)

# The manual's part of `make test`: run every example and notebook, and build and check the site.
docs: .venv/installed-test
	$(BIN)/pytest -q $(PYTEST_FLAGS) tests/project/test_docs.py
	@echo "Built site/. To read it with search: $(PYTHON) -m http.server --bind localhost -d site"

# The tests again, with every declared dependency at its lower bound.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -q $(PYTEST_FLAGS)

benchmark: export OPENBLAS_NUM_THREADS = 1
benchmark: .venv/installed-test .venv-qbee/installed
	$(BIN)/python tests/benchmarks/run.py --qbee .venv-qbee/bin/python
	$(BIN)/python tests/benchmarks/closed_forms.py
	$(BIN)/python tests/benchmarks/proofs.py
	$(BIN)/python tests/benchmarks/traces.py
	$(BIN)/python tests/benchmarks/fuel.py
	$(BIN)/python tests/benchmarks/long_runs.py
	$(BIN)/python tests/benchmarks/engines.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-test: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch .venv/installed $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--editable '.[test]'
	touch $@

# QBee pins old packages, so it gets an environment of its own.
.venv-qbee/installed:
	$(PYTHON) -m venv .venv-qbee
	.venv-qbee/bin/pip install --quiet --disable-pip-version-check qbee==0.8.2
	touch $@
