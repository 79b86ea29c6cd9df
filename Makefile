PYTHON ?= $(firstword $(foreach name,python3 python3.11 python3.12 python3.13 python3.14 python,$(shell \
	$(name) -c 'import sys; sys.version_info >= (3, 11) and print(sys.executable)' 2>/dev/null)))
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test lint format test-restarts test-install browser

run: $(INSTALLED)
	@exec $(BIN)/exchange up --demo $(ARGS)

# The tests start hundreds of processes. Where Python is told not to cache bytecode, each would compile it all again.
test: lint browser
	$(BIN)/python -m compileall -q exchange ledger apikeys markets orders settlement backoffice client
	$(BIN)/pytest -n 2 --dist loadfile -m "not restarts" $(ARGS)

# Starts, kills, backs up and restores whole exchanges, which would take `make test` past ten minutes.
test-restarts: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist loadfile -m restarts $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -W ignore::RuntimeWarning manage.py makemigrations --check --dry-run

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

# Installs the wheel, and the git URL, outside the checkout, and runs the demo from each.
test-install: $(INSTALLED)
	$(BIN)/pytest tests/runtime/install_checks.py $(ARGS)

browser: $(INSTALLED)
	@sh scripts/install_browser.sh

$(INSTALLED): requirements.txt pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed. Name it with PYTHON=..."; exit 1; }
	@echo "Installing into .venv; the first time takes a minute or two."
	@test -x $(BIN)/pip || "$(PYTHON)" scripts/create_venv.py
	$(BIN)/python -m pip install -qq --disable-pip-version-check --no-deps -r requirements.txt
	$(BIN)/python -m pip install -qq --disable-pip-version-check --no-deps --no-build-isolation -e .
	$(BIN)/python scripts/install_servers.py
	@touch $@

-include benchmarks/*.mk
