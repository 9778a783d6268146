# CMU AN4: real speech. Everything is tuned on training speakers; the test set is decoded last.
NAME := an4
URL := https://github.com/cmusphinx/an4/archive/HEAD.tar.gz
include $(dir $(lastword $(MAKEFILE_LIST)))../common.mk

DATA := $(EXP)/data
LEXICON := --lexicon $(DATA)/lexicon.txt
TUNING_LMS := $(EXP)/fit-2.wlm $(EXP)/fit-3.wlm

all: $(EXP)/papers.txt $(EXP)/comparison.txt $(EXP)/triphones.txt
	@cat $^

$(DATA)/done: $(EXP)/corpus $(PREPARE)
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
	  --speech $(DATA)/test --am $< $(LEXICON) --settings $(EXP)/search.json \
	  --html $(EXP)/comparison.html $(INTO_TARGET)

$(EXP)/mixed.wlm: $(DATA)/done $(EXP)/classes.tsv $(CODE)
	$(WFSTLM) build $(DATA)/fit/sentences.txt --method ktss --classes $(EXP)/classes.tsv \
	  --class-order 2 --mix-dev $(DATA)/dev/sentences.txt -o $@

$(EXP)/papers.txt: $(EXP)/train.am $(EXP)/search.json $(EXP)/mixed.wlm $(TABLES)
	$(SCRIPT) recipes.speech_tables an4 $(DATA)/train/sentences.txt $(DATA)/test $< $(DATA)/lexicon.txt \
	  $(EXP)/search.json $(EXP)/papers.html $(EXP)/classes.tsv $(EXP)/mixed.wlm $(INTO_TARGET)

# The better system. Its sizes did best on `dev`.
$(EXP)/fit-tri.am $(EXP)/train-tri.am: $(EXP)/%-tri.am: $(DATA)/done $(CODE)
	$(WFSTLM) train-am -q $(DATA)/$* $(LEXICON) --tied-states 250 --gaussians 16 --adapt -o $@

$(EXP)/search-tri.json: $(EXP)/fit-tri.am $(TUNING_LMS)
	$(WFSTLM) tune $(DATA)/dev --am $< $(LEXICON) --lm $(TUNING_LMS) $(INTO_TARGET)

$(EXP)/triphones.txt: $(EXP)/train-tri.am $(EXP)/search-tri.json
	{ printf '\nWith triphones and speaker adaptation:\n'; \
	  $(WFSTLM) compare -q --train $(DATA)/train/sentences.txt --orders 1-4 --methods ktss vnsa phi \
	    --speech $(DATA)/test --am $< $(LEXICON) --settings $(EXP)/search-tri.json \
	    --html $(EXP)/triphones.html; } $(INTO_TARGET)
