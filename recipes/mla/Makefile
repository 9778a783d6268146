# A miniature language: generated Spanish, spoken by synthetic voices. Nothing is downloaded.
NAME := mla
include $(dir $(lastword $(MAKEFILE_LIST)))../common.mk

DATA := $(EXP)/data
LEXICON := --lexicon $(ROOT)/recipes/mla/lexicon.txt

.PHONY: demo
all: demo

demo: $(EXP)/comparison.txt
	@echo
	@echo 'Generated text, and synthetic speech in noise from four voices left out of training:'
	@cat $^

$(DATA)/done: $(SCRIPTS)
	$(SCRIPT) recipes.mla.prepare $(DATA)
	@touch $@

$(EXP)/train.am: $(DATA)/done $(CODE)
	$(WFSTLM) train-am $(DATA)/train $(LEXICON) --gaussians 4 -o $@

$(EXP)/comparison.txt: $(EXP)/train.am
	$(WFSTLM) compare -q --train $(DATA)/train.txt --test $(DATA)/test.txt --orders 1-4 \
	  --speech $(DATA)/test --am $< $(LEXICON) $(INTO_TARGET)
