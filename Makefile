# Needs make and Python 3.11 or later. `make run ARGS="--port 8080"` passes options on; so does `make test`.

PYTHON ?= $(shell for p in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps
CATALOGUE := digip/locale/it/LC_MESSAGES/django
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate

.PHONY: help run install test coverage lint messages lock runtime

help:
	@echo "make run      set up, then start DigiP with a demo producer"
	@echo "make test     set up, then run the tests"
	@echo "make coverage run the tests and report branch coverage"
	@echo "make lint     check style, types, layers and migrations"
	@echo "make install  only set up .venv, development tools included"
	@echo "make messages update and compile the Italian catalogue (needs gettext)"
	@echo "make lock     pin the dependencies of pyproject.toml again (needs uv)"

run: runtime
	@exec $(BIN)/digip up --demo $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile $(ARGS)

coverage:
	$(MAKE) test ARGS="--cov $(ARGS)"

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/digip check --fail-level WARNING
	$(BIN)/digip makemigrations --check --dry-run

messages: install
	$(BIN)/digip makemessages --locale it --no-location --no-wrap --no-obsolete $(addprefix --ignore ,tests benchmarks data)
	msgfmt --check-format --output-file $(CATALOGUE).mo $(CATALOGUE).po

lock:
	$(COMPILE) --output-file requirements.lock $(ARGS)
	$(COMPILE) --output-file requirements-dev.lock --extra dev --constraint requirements.lock $(ARGS)

# .venv keeps a copy of each lock file it has installed. Contents are compared, since a checkout changes dates.
define install-lock
	@cmp -s $(1) .venv/$(1) || { echo "Installing $(1) into .venv..." && $(PIP) -r $(1) && cp $(1) .venv/; }
endef

runtime: $(BIN)/pip
	$(call install-lock,requirements.lock)
	@grep -qsxF "$(CURDIR)" .venv/checkout || { $(PIP) --editable . && echo "$(CURDIR)" > .venv/checkout; }

install: runtime
	$(call install-lock,requirements-dev.lock)

# Debian leaves ensurepip out of its Python: the system's pip can stand in for it.
$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "DigiP needs Python 3.11 or later. Name one: make PYTHON=/path/to/python"; exit 1; }
	@$(PYTHON) -m venv .venv >/dev/null 2>&1 \
		|| { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; } \
		|| { echo "Cannot make .venv. On Debian and Ubuntu: apt install python3-venv"; exit 1; }
