# Every target installs what it needs into .venv first.
.DEFAULT_GOAL := help
ROOT := .
include recipes/install.mk

RECIPES := an4 atis atis-speech mla
.PHONY: help install test lint demo bench clean $(RECIPES)

help:
	@echo 'make test    run the tests'
	@echo 'make demo    recognise synthetic Spanish with all four methods; needs no corpus'
	@echo 'make atis    compare them on text, and repeat the text experiments of the papers'
	@echo 'make an4     compare them on real speech'
	@echo 'make mla     repeat the recognition experiments on the language of the demo'
	@echo 'make atis-speech   compare hierarchical models on ATIS in synthetic speech'
	@echo '             CORPUS=folder takes the place of a download'
	@echo 'make bench   time each job beside its peer (docs/benchmarks.md)'
	@echo 'make lint    run ruff and mypy'
	@echo 'make clean   remove what the recipes made'

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto

lint: $(INSTALLED)
	$(BIN)/pip install --quiet mypy ruff
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

demo: $(INSTALLED)
	@$(MAKE) --no-print-directory -f recipes/mla/Makefile demo

bench: $(INSTALLED)
	@$(MAKE) --no-print-directory -f benchmarks/Makefile

$(RECIPES): $(INSTALLED)
	@$(MAKE) --no-print-directory -f recipes/$(subst -,_,$@)/Makefile

clean:
	rm -rf exp
