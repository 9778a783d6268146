"""All the options of a build, checked before any text is read."""

from __future__ import annotations

import logging
import math
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from wfstlm._runtime import limits
from wfstlm._runtime.arrays import Floats
from wfstlm._runtime.files import PathLike
from wfstlm._runtime.fst_libraries import require_pynini
from wfstlm._runtime.long_arrays import in_memory
from wfstlm.classes.options import ClassOptions
from wfstlm.errors import UsageError
from wfstlm.formats.model_parts import ModelParts
from wfstlm.fst.automaton import Automaton
from wfstlm.lm.development_text import warn_if_trained_on
from wfstlm.lm.induced import CLASS_ORDER, InductionOptions, with_class_models
from wfstlm.lm.model import Model, model_parts
from wfstlm.methods import METHODS
from wfstlm.methods.method import MethodOptions
from wfstlm.ngram.counts import Counts, Source, count
from wfstlm.ngram.estimation import EstimationOptions, require_room
from wfstlm.ngram.fitted_discounts import fitting_bytes
from wfstlm.ngram.sharded.estimation import estimate_in_shards
from wfstlm.ngram.sharded.long_text import LongText
from wfstlm.ngram.sharded.resources import Resources, spilling
from wfstlm.ngram.sharded.whole_orders import count_whole_orders
from wfstlm.ngram.smoothing import SMOOTHINGS
from wfstlm.ngram.trie import checked_order
from wfstlm.text.corpus import Corpus, read_corpus
from wfstlm.text.preparation import Preparation
from wfstlm.text.selection import VocabularySelection
from wfstlm.text.vocabulary import UNKNOWN, Vocabulary

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BuildOptions:
    method: str
    settings: MethodOptions
    class_options: ClassOptions
    induction: InductionOptions
    selection: VocabularySelection
    prepare: Preparation
    encoding: str

    @classmethod
    def of(cls, method: str = "phi", encoding: str = "utf-8", **options: Any) -> BuildOptions:
        """Takes `wfstlm.build`'s arguments, but for those about its input."""
        if method not in METHODS:
            raise UsageError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
        if method == "algebraic":
            require_pynini("the algebraic method")
        given = {name: _plain(value) for name, value in options.items() if value is not None}
        for flag in ("as_published", "tune_pruned"):
            if not given.get(flag):
                given.pop(flag, None)

        def take(kind: Any) -> Any:
            return kind(**{f.name: given.pop(f.name) for f in fields(kind) if f.name in given})

        if "cutoffs" in given:
            given["cutoffs"] = [float(cutoff) for cutoff in given["cutoffs"]]
        if np.ndim(given.get("discount", 0)):
            discounts = [
                each if isinstance(each, str) else float(each) for each in given["discount"]
            ]
            given["discount"] = discounts[0] if len(discounts) == 1 else discounts
        cutoff = (given.get("cutoffs") or [0])[0]
        selection = VocabularySelection(
            given.pop("vocabulary", None), given.pop("top", None), cutoff
        )
        if selection and "open_vocabulary" in METHODS[method].options:
            given.setdefault("open_vocabulary", True)
        if "induce" in given:
            given["induce"] = [_plain(count) for count in np.ravel(given["induce"])]
            _check_induction(method, given)
        # For induced classes, it is no option of those that are listed.
        class_order = given.pop("class_order", None) if given.get("induce") else None
        induction = InductionOptions(given.pop("induce", ()), given.pop("dev", None), class_order)
        class_options, prepare = take(ClassOptions), take(Preparation)
        if "size" in given and class_options.classes is not None:
            raise UsageError("--size counts the n-grams of a word model, so it takes no --classes")
        return cls(
            method,
            _settings(method, **given),
            class_options,
            induction,
            selection,
            prepare,
            encoding,
        )

    @property
    def estimation(self) -> EstimationOptions | None:
        """How to build it from text in shards, if that can be done."""
        is_plain = self.class_options.classes is None
        return METHODS[self.method].in_shards(self.settings) if is_plain else None

    @property
    def fits_on_disk(self) -> bool:
        """Whether `build_on_disk` can make this model."""
        is_plain = self.class_options.classes is None and not self.induction.induce
        is_smoothed = self.method in ("phi", "ktss") and self.settings.smoothing != "none"
        return is_plain and is_smoothed and self.settings.prune_to is None

    def build_on_disk(self, source: LongText | Counts, resources: Resources) -> Model:
        """In shards if possible, and otherwise from whole orders in long arrays."""
        order, size = self.settings.order, self.settings.size
        fitting = 0 if size is None else fitting_bytes(order)
        if isinstance(source, Counts):
            resources.fit_workspace(len(source.vocabulary), fitting)
            return self.build(source)
        self._foretell_limit(len(source.tokens.numbers))
        text = self._selected_text(source)
        if estimation := self.estimation:
            return self._estimated(text, estimation, resources)
        if size is not None:
            smoothing = SMOOTHINGS[self.settings.smoothing]
            require_room(int(size), smoothing.predicted(text.counts, self.settings.open_vocabulary))
        space = resources.fit_workspace(len(text.vocabulary), fitting)
        counts = count_whole_orders(text, order, resources, space)
        return replace(self, selection=VocabularySelection()).build(counts)

    def _foretell_limit(self, tokens: int) -> None:
        """Before the counting. Each n-gram can make an arc and, below the top order, a state."""
        most = min(tokens * (2 * self.settings.order - 3), 2 * (self.settings.size or math.inf))
        if most > limits.ARCS:
            log.info(
                f"the model may have over {limits.ARCS:,} arcs; if so it can be scored, decoded "
                "with and saved as .wlm or ARPA, but not pruned, mixed or written as an FST"
            )

    def _selected_text(self, text: LongText) -> LongText:
        return text.over(self._selected(text.vocabulary, text.counts)) if self.selection else text

    def _estimated(
        self, text: LongText, estimation: EstimationOptions, resources: Resources
    ) -> Model:
        return self._described(
            ModelParts(
                text.vocabulary,
                estimate_in_shards(text, estimation, resources),
                asdict(self.settings),
            )
        )

    def build(self, source: Source, scratch: PathLike | None = None) -> Model:
        if self.induction.induce:
            return self._with_class_models(source)
        if isinstance(source, Corpus):
            self._foretell_limit(len(source.tokens))
        if isinstance(source, Corpus) and (estimation := self.estimation):
            text = self._selected_text(LongText.of(source))
            work = partial(self._estimated, text, estimation)
            return spilling(work, len(source.tokens) * estimation.order, scratch)
        chosen, classes = METHODS[self.method], self.class_options.classes
        if self.selection:
            counts = in_memory(count(source, 1)[0].counts)
            source = source.over(self._selected(source.vocabulary, counts))
        if classes is None:
            settings = chosen.settle(source, self.settings)
            model = ModelParts(source.vocabulary, chosen.build(source, settings), asdict(settings))
        else:
            from wfstlm.classes.definitions import define
            from wfstlm.classes.models import class_model

            definitions, dev = define(classes, self.encoding, self.prepare), None
            if self.class_options.mix_dev is not None:
                dev = read_corpus(self.class_options.mix_dev, self.encoding, prepare=self.prepare)
            model = ModelParts(
                *class_model(source, chosen, self.settings, definitions, self.class_options, dev)
            )
        return self._described(model)

    def _with_class_models(self, source: Source) -> Model:
        if not isinstance(source, Corpus):
            raise UsageError("--induce needs text, not counts or lattices")
        dev = self.induction.dev
        held_out = None if dev is None else read_corpus(dev, self.encoding, prepare=self.prepare)
        if held_out is not None:
            warn_if_trained_on(held_out, source)
        words = model_parts(replace(self, induction=InductionOptions()).build(source))
        order = self.induction.order or max(self.settings.order, CLASS_ORDER)

        def estimate(text: Corpus) -> Automaton:
            options = BuildOptions.of(order=order, open_vocabulary=UNKNOWN in text.tokens)
            return cast(Automaton, model_parts(options.build(text)).grammar)

        corpus = source.over(words.vocabulary)
        counts = self.induction.induce
        return Model(with_class_models(words, corpus, counts, order, estimate, held_out))

    def _selected(self, met: Vocabulary, counts: Floats) -> Vocabulary:
        is_open = "open_vocabulary" in METHODS[self.method].options
        keep_unseen = is_open and self.class_options.classes is None
        return self.selection.of(met, counts, self.prepare, self.encoding, keep_unseen)

    def _described(self, model: ModelParts) -> Model:
        described = {"method": self.method, **model.description, **self.prepare.fields()}
        return Model(
            model._replace(description={k: v for k, v in described.items() if v is not None})
        )


def _check_induction(method: str, given: dict[str, Any]) -> None:
    if method == "vnsa" or given.get("as_published") or given.get("smoothing") == "none":
        raise UsageError("--induce needs a smoothed model with failure back-off, such as phi")
    if "classes" in given or "size" in given:
        raise UsageError("--induce goes with neither --classes nor --size")


def _plain(value: Any) -> Any:
    """A model's file keeps its options as JSON, which has no NumPy scalars."""
    return value.item() if isinstance(value, np.generic) else value


def _settings(
    method: str, order: int = 3, smoothing: str | None = None, **options: Any
) -> MethodOptions:
    chosen = METHODS[method]
    smoothing = smoothing or next(iter(chosen.smoothings))
    if smoothing not in chosen.smoothings:
        choices = ", ".join(chosen.smoothings)
        raise UsageError(f"{method} has no smoothing {smoothing!r}; choose from {choices}")
    for name in options.keys() - chosen.options:
        owners = " or ".join(m for m, p in METHODS.items() if name in p.options)
        problem = (
            f"goes with --method {owners}, not {method}" if owners else "is no option of a model"
        )
        raise UsageError(f"--{name.replace('_', '-')} {problem}")
    return MethodOptions(checked_order(order), smoothing, **options)
