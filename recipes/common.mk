# What every recipe shares. A recipe sets NAME and then includes this.
ROOT := $(if $(wildcard recipes/common.mk),.,$(dir $(lastword $(MAKEFILE_LIST)))..)
EXP ?= $(ROOT)/exp/$(NAME)
.DEFAULT_GOAL := all
include $(ROOT)/recipes/install.mk

WFSTLM := $(BIN)/wfstlm
SCRIPT := PYTHONPATH=$(ROOT) $(BIN)/python -m
CODE := $(INSTALLED) $(wildcard $(ROOT)/wfstlm/*.py $(ROOT)/wfstlm/*/*.py)
SCRIPTS := $(INSTALLED) $(wildcard $(ROOT)/recipes/*.py $(ROOT)/recipes/$(NAME)/*.*)

# Ends a command whose standard output is the target, so that a failure leaves no half of it.
INTO_TARGET = > $@.part && mv $@.part $@

.DELETE_ON_ERROR:
.PHONY: all FORCE

# Names the corpus folder on its first line. It changes only when the folder or a file in it does.
export CORPUS
$(EXP)/corpus: FORCE $(INSTALLED)
	@$(SCRIPT) recipes.fetch $@ $(URL) "$$CORPUS"
CORPUS_FOLDER = "$$(head -n 1 $(EXP)/corpus)"
