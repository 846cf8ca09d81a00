PYTHON ?= python3
BIN := .venv/bin

.PHONY: run lab docs test check lowest

run: .venv/with-app
	$(BIN)/panel serve apps/compare.py --index compare --address 127.0.0.1 --port $(or $(PORT),5006) --show \
		--allow-websocket-origin localhost:$(or $(PORT),5006) --allow-websocket-origin 127.0.0.1:$(or $(PORT),5006)

lab: .venv/with-lab
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter lab notebooks

docs: .venv/with-docs
	$(BIN)/python -m manual

test: .venv/with-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

check: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest:
	$(PYTHON) tools/lowest.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/with-app: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[$*]'
	touch $@ .venv/with-app
