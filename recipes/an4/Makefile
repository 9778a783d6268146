# CMU AN4: real speech. Everything is tuned on training speakers; the test set is decoded last.
NAME := an4
URL := https://github.com/cmusphinx/an4/archive/HEAD.tar.gz
include $(dir $(lastword $(MAKEFILE_LIST)))../common.mk

DATA := $(EXP)/data
LEXICON := --lexicon $(DATA)/lexicon.txt
TUNING_LMS := $(EXP)/fit-2.wlm $(EXP)/fit-3.wlm

all: $(EXP)/comparison.txt
	@cat $^

$(DATA)/done: $(EXP)/corpus $(SCRIPTS)
	$(SCRIPT) recipes.an4.prepare $(CORPUS_FOLDER) $(DATA)
	@touch $@

# The `fit` models never meet the `dev` speakers, in sound or in text.
$(EXP)/fit.am $(EXP)/train.am: $(EXP)/%.am: $(DATA)/done $(CODE)
	$(WFSTLM) train-am -q $(DATA)/$* $(LEXICON) -o $@

$(TUNING_LMS): $(EXP)/fit-%.wlm: $(DATA)/done $(CODE)
	$(WFSTLM) build $(DATA)/fit/sentences.txt --order $* -o $@

$(EXP)/search.json: $(EXP)/fit.am $(TUNING_LMS)
	$(WFSTLM) tune $(DATA)/dev --am $< $(LEXICON) --lm $(TUNING_LMS) $(INTO_TARGET)

$(EXP)/comparison.txt: $(EXP)/train.am $(EXP)/search.json
	$(WFSTLM) compare -q --train $(DATA)/train/sentences.txt --orders 1-4 \
	  --speech $(DATA)/test --am $< $(LEXICON) --settings $(EXP)/search.json $(INTO_TARGET)
