# Mini LibriSpeech: real speech and a large vocabulary, with language models of novels.
# Each row is a step of its own, so a run resumes, and PHONES_ROWS and HMM_ROWS can name more.
NAME := librispeech
URL := https://www.openslr.org/resources/31/train-clean-5.tar.gz
include $(dir $(lastword $(MAKEFILE_LIST)))../common.mk

DATA := $(EXP)/data
TEXT := $(DATA)/novels.train.txt
MODELS := $(EXP)/models

# A model is KIND-ORDER, or KIND-ORDER-PERCENT if it is pruned. A row is MODEL or MODEL+READING.
readings = $(foreach model,$1,$(model)+epsilon $(model)+exact $(model)+riccardi)
each_method = $(foreach suffix,$1,phi-$(suffix) ktss-$(suffix) vnsa-$(suffix))
PART := ktss_part-3 algebraic_part-3
CLASS_MODELS := msw-3 mhsw-3 mixture-3
PHONES_ROWS ?= $(call each_method,3 2 3-20 3-5) $(call readings,phi-3 ktss-3) $(PART) $(CLASS_MODELS)
HMM_ROWS ?= $(call each_method,3 3-5) $(call readings,phi-3) ktss-3+epsilon mhsw-3 mixture-3
GRID := $(call each_method,2 3 4 3-50 3-20 3-10 3-5) vnsa_auto-3 $(PART) $(CLASS_MODELS) \
  $(call readings,$(foreach order,2 3 4,phi-$(order) ktss-$(order)))

# All rows of a system have the same beams. Each tunes its own weights, starting from these.
SEARCH_phones := {"beam": 14, "max_active": 200, "lm_weight": 0.7, "word_penalty": -1, "unknown_penalty": null}
SEARCH_hmm := {"beam": 75, "max_active": 1500, "lm_weight": 8, "word_penalty": 0}

INDUCED := --method ktss --classes $(EXP)/induced.tsv --class-order 2
BUILD_phi := $(TEXT) --closed-vocabulary
BUILD_ktss := $(TEXT) --method ktss
BUILD_vnsa := $(TEXT) --method vnsa
BUILD_vnsa_auto := $(BUILD_vnsa) --beta auto
BUILD_ktss_part := $(EXP)/part.txt --method ktss
BUILD_algebraic_part := $(EXP)/part.txt --method algebraic
BUILD_msw := $(TEXT) $(INDUCED)
BUILD_mhsw := $(TEXT) $(INDUCED) --mix-dev $(DATA)/novels.dev.txt
BUILD_mixture := $(BUILD_phi) --induce 100 300 1000 --dev $(DATA)/novels.dev.txt

# Parts of the stem of the target being made.
field = $(word $1,$(subst -, ,$*))
model = $(firstword $(subst +, ,$*))
TIMED = $(SCRIPT) recipes.timed $(basename $@).seconds

# With the rows and models that those asked for are made from.
ASKED := $(GRID) $(PHONES_ROWS) $(HMM_ROWS)
BASES := $(foreach row,$(ASKED),$(firstword $(subst +, ,$(row))))
ROWS := $(sort $(ASKED) $(BASES))
MODEL_FILES := $(patsubst %,$(MODELS)/%.wlm,$(sort $(BASES) $(BASES:phi-%=ktss-%)))

.PHONY: grid
.SECONDEXPANSION:

all: $(PHONES_ROWS:%=$(EXP)/phones/%.json) $(HMM_ROWS:%=$(EXP)/hmm/%.json)
	@$(SCRIPT) recipes.librispeech.tables $(EXP) $^

grid:
	@$(MAKE) --no-print-directory -f $(HERE)/Makefile PHONES_ROWS='$(GRID)' HMM_ROWS='$(GRID)'

$(DATA)/done: $(EXP)/corpus $(PREPARE) $(HERE)/novels.py
	$(SCRIPT) recipes.librispeech.prepare $(CORPUS_FOLDER) $(DATA)
	@touch $@

$(EXP)/emissions/done: $(DATA)/done $(HERE)/emissions.py | $(EXTRA)librispeech
	$(SCRIPT) recipes.librispeech.emissions $(CORPUS_FOLDER) $(DATA) $(@D)
	@touch $@

$(EXP)/scores/done: $(DATA)/done $(HERE)/scores.py $(CODE) | $(EXTRA)english
	$(TIMED) $(BIN)/python -m recipes.librispeech.scores $(DATA) $(@D)
	@touch $@

$(EXP)/part.txt: $(DATA)/done $(HERE)/part.py
	$(SCRIPT) recipes.librispeech.part $(TEXT) $@

$(EXP)/induced.tsv: $(DATA)/done $(CODE)
	$(TIMED) $(WFSTLM) induce -q $(TEXT) --classes 300 --phrases 100 -o $@

# A pruned phi gets as many n-grams as ktss has at the same share.
PRUNE_phi = --size $$($(WFSTLM) info $(MODELS)/$(*:phi-%=ktss-%).wlm | awk '$$1 == "ngrams" {print $$2}')
PRUNE_ktss = --prune-to $(call field,3)e-2
PRUNE_vnsa = $(PRUNE_ktss)
NEEDS_phi = $(if $(call field,3),$(MODELS)/$(*:phi-%=ktss-%).wlm)

$(MODEL_FILES): $(MODELS)/%.wlm: $(DATA)/done $(CODE) $$(NEEDS_$$(call field,1)) \
  $$(filter $(EXP)/part.txt $(EXP)/induced.tsv,$$(BUILD_$$(call field,1)))
	$(if $(BUILD_$(call field,1)),,$(error $* is no model of this recipe; write one such as phi-3))
	@mkdir -p $(@D)
	$(TIMED) $(WFSTLM) build -q $(BUILD_$(call field,1)) --order $(call field,2) \
	  $(if $(call field,3),$(PRUNE_$(call field,1))) -o $@

# It changes only with its content.
$(EXP)/phones/search.json $(EXP)/hmm/search.json: $(EXP)/%/search.json: FORCE
	@mkdir -p $(@D)
	@echo '$(SEARCH_$*)' | cmp -s - $@ || { echo '$(SEARCH_$*)' $(INTO_TARGET); }

# A reading needs the row of its model, whose weights it takes.
ROW_NEEDS = $(MODELS)/$(model).wlm $(@D)/search.json $(if $(findstring +,$*),$(@D)/$(model).json) \
  $(HERE)/rows.py
MEASURE = $(TIMED) $(BIN)/python -m recipes.librispeech.rows $(EXP) $(notdir $(@D)) $*

$(ROWS:%=$(EXP)/phones/%.json): $(EXP)/phones/%.json: $$(ROW_NEEDS) $(EXP)/emissions/done
	$(MEASURE)

$(ROWS:%=$(EXP)/hmm/%.json): $(EXP)/hmm/%.json: $$(ROW_NEEDS) $(EXP)/scores/done
	$(MEASURE)
