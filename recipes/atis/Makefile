# UD_English-Atis (Kuzgun, Cesur and Yıldız; CC BY-SA 4.0): size and perplexity.
NAME := atis
URL := https://github.com/UniversalDependencies/UD_English-Atis/archive/HEAD.tar.gz
include $(dir $(lastword $(MAKEFILE_LIST)))../common.mk

DATA := $(EXP)/data

all: $(EXP)/comparison.txt
	@cat $^

$(DATA)/done: $(EXP)/corpus $(SCRIPTS)
	$(SCRIPT) recipes.atis.prepare $(CORPUS_FOLDER) $(DATA)
	@touch $@

$(EXP)/comparison.txt: $(DATA)/done $(CODE)
	$(WFSTLM) compare -q --train $(DATA)/train.txt --test $(DATA)/test-closed.txt --orders 1-6 $(INTO_TARGET)
