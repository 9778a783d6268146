"""Measures language models on one test set, and pairs each with a reference."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wfstlm._runtime.arrays import Floats, Ints
from wfstlm.errors import UsageError, some
from wfstlm.experiments.intervals import has_enough_speakers, ratio_interval
from wfstlm.experiments.readings import BY_BEST_PATH, Reading
from wfstlm.experiments.tables import Row, name_of
from wfstlm.experiments.word_errors import WordErrors
from wfstlm.lm.model import Model, scorer_of
from wfstlm.search.settings import SearchSettings
from wfstlm.text.corpus import Text, rereadable

if TYPE_CHECKING:
    from wfstlm.experiments.recognition import Recognition, SpeechSet

_MASS_TOLERANCE = 0.05  # Rounded costs, as in a quantised KenLM binary, stay within this.

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    """A row, and the figures for each sentence that pair it with another."""

    row: Row
    costs: Floats
    tokens: Ints
    errors: WordErrors | None
    heard: list[tuple[str, ...]]
    phi: Entry | None  # For a reading with ε arcs: the same model's row with φ arcs.


class Comparison:
    """Takes one model at a time and keeps only its figures, so the models may be large.

    With `dev`, each model's weights are tuned on that set first, starting from the last model's.
    The beams stay as in `settings`, so that active states and times can be compared.
    """

    def __init__(
        self,
        test: Text,
        speech: SpeechSet | None = None,
        *,
        dev: SpeechSet | None = None,
        settings: SearchSettings | None = None,
        beams: Sequence[float] = (),
        encoding: str = "utf-8",
    ) -> None:
        self._test, self._encoding = rereadable(test, encoding), encoding
        self._speech, self._dev = speech, dev
        self._settings = settings or (speech.defaults if speech else SearchSettings())
        self._beams = [replace(self._settings, beam=b).beam for b in beams or [self._settings.beam]]
        self._settings = replace(self._settings, beam=max(self._beams))
        self.entries: list[Entry] = []

    def add(
        self,
        label: str,
        model: Model,
        build_seconds: float | None = None,
        readings: Iterable[Reading] = (),
    ) -> None:
        """Adds a row for each beam, and the same for each of the model's `readings_of`.

        A reading that holds the model's own numbers keeps its weights, so only the arcs differ.
        """
        own = self._measure({"label": label}, model, build_seconds)
        for reading in readings:
            self.add_reading(reading, own)

    def add_reading(self, reading: Reading, phi: Sequence[Entry]) -> None:
        """`phi` has the entries of the model that was read, one for each beam."""
        label, seconds = phi[0].row["label"], phi[0].row["build_seconds"]
        log.info("%s, read as %s", label, reading.name)
        for entry in phi:
            entry.row["reading"] = "phi"
        tuned = self._settings
        row = {"label": f"{label} ({reading.name})", "reading": reading.name}
        total = None if seconds is None else seconds + reading.seconds
        self._measure(row, reading.model, total, phi)
        self._settings = tuned

    def _measure(
        self, row: Row, model: Model, build_seconds: float | None, phi: Sequence[Entry] = ()
    ) -> list[Entry]:
        by_best_path = row.get("reading") in BY_BEST_PATH
        row = {"label": row["label"], **model.info(), **row, "build_seconds": build_seconds}
        row |= self._perplexities(model, row["deterministic"], by_best_path)
        if by_best_path:
            row["normalised"] = row["reading"] == "exact" and phi[0].row["normalised"]
        else:
            row["normalised"] = not model.check(tolerance=_MASS_TOLERANCE).problems
        costs, tokens = scorer_of(model).known_costs(self._test, by_best_path, self._encoding)
        text = Entry(row, costs, tokens, None, [], None)
        entries = [text]
        if self._speech:
            entries = self._recognised(text, self._speech, model, tunes=not by_best_path)
        if phi:
            entries = [entry._replace(phi=own) for entry, own in zip(entries, phi, strict=True)]
        self.entries += entries
        return entries

    def _perplexities(self, model: Model, is_deterministic: bool, by_best_path: bool) -> Row:
        result = model.perplexity(self._test, viterbi=by_best_path, encoding=self._encoding)
        best = None
        if not is_deterministic and not by_best_path:
            best = model.perplexity(self._test, viterbi=True, encoding=self._encoding).perplexity
        return {
            "perplexity": result.perplexity,
            "viterbi_perplexity": best,
            # Riccardi et al., Section 3.2.
            "nondeterminism": None if best is None else best - result.perplexity,
            "oovs": result.oovs,
        }

    def _recognised(self, text: Entry, speech: SpeechSet, model: Model, tunes: bool) -> list[Entry]:
        from wfstlm.experiments.tuning import Tuner

        decoder = speech.decoder(model)
        if self._dev and tunes:
            self._settings = Tuner(self._dev, [decoder]).weights(self._settings)
        entries = []
        for beam in self._beams:
            settings = replace(self._settings, beam=beam)
            result = speech.recognise(decoder, settings)
            row = text.row | asdict(settings) | {"tuned": bool(self._dev)} | speech_fields(result)
            heard = [hypothesis.words for hypothesis in result.hypotheses]
            entries.append(text._replace(row=row, errors=result.errors, heard=heard))
        return entries


def paired_rows(entries: list[Entry], reference: str | None = None) -> list[Row]:
    """Each has its differences from the best row, or from the rows labelled `reference`."""
    if reference is not None:
        check_reference(reference, [entry.row["label"] for entry in entries])
    rows = [dict(entry.row) for entry in entries]
    fair = (reference is None and _fair_perplexities(entries)) or entries
    for entry, row in zip(entries, rows, strict=True):
        other = _reference(entry, reference, fair, _perplexity)
        row["perplexity_reference"] = name_of(other.row, rows)
        row |= _perplexity_difference(entry, other)
        if entry.errors:
            other = _reference(entry, reference, entries, _wer)
            row["wer_reference"] = name_of(other.row, rows)
            row |= _wer_difference(entry, other)
        if entry.phi:
            row["against_phi"] = _against_phi(entry, entry.phi)
    return rows


def check_reference(reference: str, labels: Sequence[str]) -> None:
    if reference not in labels:
        known = some(dict.fromkeys(labels), 20)
        raise UsageError(f"no row has the label {reference!r}; the reference is one of {known}")


def speech_fields(result: Recognition) -> Row:
    return {
        "wer": result.errors.rate,
        "wer_interval": [max(bound, 0.0) for bound in result.errors.interval()],
        "resampled": "speakers" if has_enough_speakers(result.errors.speakers) else "utterances",
        "active_states": result.active_states,
        "real_time_factor": result.real_time_factor,
        "search_real_time_factor": result.search_real_time_factor,
        "search_bytes": result.search_bytes,
    }


def difference_fields(own: WordErrors, other: WordErrors) -> Row:
    return {"wer_difference": (own - other).rate, "difference_interval": (own - other).interval()}


def _perplexity(entry: Entry) -> float:
    return float(f"{entry.row['perplexity']:.6g}")  # So that of two equal models the first wins.


def _wer(entry: Entry) -> float:
    return float(entry.row["wer"])


def _fair_perplexities(entries: list[Entry]) -> list[Entry]:
    """The largest group of normalised models that predict the same tokens."""
    sound = [e for e in entries if e.row["normalised"] and math.isfinite(e.row["perplexity"])]
    kinds = Counter(entry.tokens.tobytes() for entry in sound)
    commonest = max(kinds, key=kinds.__getitem__, default=None)
    return [entry for entry in sound if entry.tokens.tobytes() == commonest]


def _reference(
    entry: Entry, label: str | None, entries: list[Entry], measure: Callable[[Entry], float]
) -> Entry:
    """Of the rows with this label, one of the same order and beam if there is one, or the best."""
    if label is None:
        return min(entries, key=measure)

    def distance(other: Entry) -> tuple[bool, bool, float]:
        order, beam = (other.row.get(key) != entry.row.get(key) for key in ("order", "beam"))
        return order, beam, measure(other)

    return min((other for other in entries if other.row["label"] == label), key=distance)


def _perplexity_difference(entry: Entry, other: Entry) -> Row:
    """In per cent. There is none between models that do not predict the same tokens."""
    is_finite = math.isfinite(entry.row["perplexity"] + other.row["perplexity"])
    if not is_finite or not np.array_equal(entry.tokens, other.tokens):
        return {"perplexity_difference": None, "perplexity_interval": None}
    excess = entry.costs - other.costs
    mean = excess.sum() / entry.tokens.sum()
    # Costs have single precision, so what lies beyond these digits is no difference.
    percent = np.round(100 * np.expm1([mean, *ratio_interval(excess, entry.tokens)]), 4) + 0.0
    return {"perplexity_difference": float(percent[0]), "perplexity_interval": percent[1:].tolist()}


def _wer_difference(entry: Entry, other: Entry) -> Row:
    if not (entry.errors and other.errors):
        return {}
    changed = sum(own != theirs for own, theirs in zip(entry.heard, other.heard, strict=True))
    return difference_fields(entry.errors, other.errors) | {"changed_utterances": changed}


def _against_phi(entry: Entry, phi: Entry) -> Row:
    costs = ("bytes", "active_states", "search_real_time_factor")
    ratios = {f"{key}_ratio": entry.row[key] / phi.row[key] for key in costs if phi.row.get(key)}
    differences = _perplexity_difference(entry, phi) | _wer_difference(entry, phi)
    return {"label": phi.row["label"], **differences, **ratios}
