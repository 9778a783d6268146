"""Writes a model in the format that its name asks for, and says what that would change."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, cast, get_args

from wfstlm._runtime.files import PathLike
from wfstlm._runtime.fst_libraries import pynini, require_pynini
from wfstlm._runtime.guard import require_distinct
from wfstlm._runtime.outputs import (
    COMPRESSORS,
    check_outputs,
    descriptor_of,
    is_stream,
    write_lines,
    write_pieces,
    writing,
    writing_text,
)
from wfstlm.errors import InputError, UsageError, notice
from wfstlm.formats import arpa_writing, att, kaldi, openfst, wlm
from wfstlm.formats.model_parts import ModelParts
from wfstlm.fst.arc_table import ArcType
from wfstlm.fst.automaton import Automaton, require_narrow
from wfstlm.fst.exact import exact_table
from wfstlm.fst.expansion import expansion
from wfstlm.fst.interpolation import Interpolation
from wfstlm.fst.memory import gigabytes
from wfstlm.fst.nested import automata
from wfstlm.fst.streaming import StreamedFst
from wfstlm.ngram.canonical import CanonicalAutomaton, canonical_automaton
from wfstlm.ngram.histories import with_histories
from wfstlm.ngram.interpolation import approximation, describe_loss
from wfstlm.ngram.recovery import NoNgrams, ngrams_of
from wfstlm.ngram.smoothing import Estimate
from wfstlm.ngram.trie import Level
from wfstlm.text.preparation import Preparation
from wfstlm.text.vocabulary import EPSILON, PHI

Backoff = Literal["phi", "epsilon", "exact", "opengrm"]


def check_destination(
    path: PathLike, backoff: str | None = None, words: PathLike | None = None
) -> str:
    """Refuses a name or options that no model can be saved with, and returns the extension."""
    extension = _extension(path, backoff, words)
    if extension == ".fst" and backoff != "kaldi":
        require_pynini("writing a binary FST")
    has_symbols_file = extension == ".txt" and backoff != "kaldi"
    check_outputs(path, att.symbols_file(path) if has_symbols_file else None)
    return extension


def _extension(path: PathLike, backoff: str | None, words: PathLike | None) -> str:
    name = Path(path)
    is_compressed = name.suffix.lower() in COMPRESSORS
    extension = (name.with_suffix("") if is_compressed else name).suffix.lower()
    if not extension and is_stream(path) and not name.is_dir():
        extension = ".fst" if backoff else ".arpa"
    if extension not in (".arpa", ".txt") and (is_compressed or extension not in (".wlm", ".fst")):
        raise UsageError(
            f"{os.fspath(path)}: a model's name ends in .wlm, .fst, .arpa or .txt (a text FST); "
            "the last two may add .gz, .bz2 or .xz"
        )
    if backoff not in (None, "kaldi", *get_args(Backoff)):
        raise UsageError(f"backoff must be kaldi, {', '.join(get_args(Backoff))}, not {backoff!r}")
    if backoff and extension not in (".fst", ".txt"):
        raise UsageError(f"--backoff {backoff} applies to .fst files, and to .txt for their text")
    if words is not None and backoff != "kaldi":
        raise UsageError("a word list for the output goes with --backoff kaldi")
    if words is None and backoff == "kaldi" and descriptor_of(path) is not None:
        raise UsageError("no words.txt can be written beside standard output; give --words")
    return extension


def write_model(
    path: PathLike,
    model: ModelParts,
    backoff: str | None,
    words: PathLike | None,
    encoding: str = "utf-8",
) -> None:
    extension = _extension(path, backoff, words)
    if extension == ".wlm":
        return wlm.write(path, model)
    if extension == ".arpa" and type(a := model.grammar) is Automaton and a.is_wide:
        model = model._replace(grammar=with_histories(a) or a)
    if extension != ".arpa" or not isinstance(model.grammar, CanonicalAutomaton):
        require_narrow(next(automata(model.grammar)))
    model = _with_states(model)
    if options := Preparation.of(model.description).fields():
        notice(f"only .wlm files keep the option {', '.join(options)}; prepare the text to match")
    if extension == ".arpa":
        return _write_arpa(path, model)
    if backoff == "kaldi":
        return _write_kaldi(Path(path), model, words, encoding, as_text=extension == ".txt")
    fst, names = _streamed(model, backoff), model.vocabulary.symbols
    if extension == ".fst":
        _require_space(path, fst)
        return write_pieces(path, fst.to_bytes("standard", model.vocabulary.symbol_table()))
    with _beside(att.symbols_file(path), {name: label for label, name in enumerate(names)}):
        return write_lines(path, att.lines(fst, names))


def fst_of(model: ModelParts, backoff: Backoff | None, arc_type: ArcType) -> pynini.Fst:
    if backoff not in (None, *get_args(Backoff)):
        raise UsageError(f"backoff must be one of {', '.join(get_args(Backoff))}, not {backoff!r}")
    if arc_type not in get_args(ArcType):
        raise UsageError(f"arc_type must be standard, log or log64, not {arc_type!r}")
    if backoff == "exact" and arc_type != "standard":
        raise UsageError("the exact FST is exact for the best path, so its arc type is standard")
    return _streamed(_with_states(model), backoff).to_fst(arc_type, model.vocabulary.symbol_table())


def ngrams_for(purpose: str, model: ModelParts) -> tuple[list[Level], list[Estimate]]:
    try:
        return ngrams_of(model.grammar, len(model.vocabulary))
    except NoNgrams as reason:
        remedy = "it can be kept as .wlm or .fst without changing its scores"
        if isinstance(model.grammar, Interpolation):
            remedy = "convert it to ARPA first, which gives one that is near it"
        raise InputError(
            f"{purpose} needs a back-off n-gram model, and this model {reason}; {remedy}"
        ) from None


def _with_states(model: ModelParts) -> ModelParts:
    """An exact mixture has too many to write out, so a back-off model stands in for it."""
    if not isinstance(model.grammar, Interpolation):
        return model
    automaton, order = approximation(model.grammar, model.vocabulary)
    notice(f"only a .wlm file holds an exact mixture, so {describe_loss(automaton, model.grammar)}")
    return ModelParts(model.vocabulary, automaton, model.description | {"order": order})


def _streamed(model: ModelParts, backoff: str | None) -> StreamedFst:
    has_failure = any(a.failure and (a.backoff >= 0).any() for a in automata(model.grammar))
    if backoff is None or (backoff == "exact" and not has_failure):
        return expansion(model.grammar)
    if backoff in ("exact", "opengrm"):
        ngrams_for(f"--backoff {backoff}", model)
    if backoff == "exact":
        return StreamedFst.of(exact_table(cast(Automaton, model.grammar)))
    _warn_if_read_otherwise(model, failure=backoff != "epsilon")
    return expansion(model.grammar, PHI if backoff == "phi" else EPSILON)


def _require_space(path: PathLike, fst: StreamedFst) -> None:
    """Copies of classes can fill a disk, and that is better said before than after."""
    folder = Path(os.path.realpath(path)).parent
    if is_stream(path) or not folder.is_dir():
        return
    disk = shutil.disk_usage(folder)
    if disk.total and fst.size() > disk.free:  # Some file systems report no size at all.
        raise InputError(
            f"cannot write {os.fspath(path)}: its {fst.arcs:,} arcs take {gigabytes(fst.size())}, "
            f"and the disk has space for {gigabytes(disk.free)}; make room, or keep it as .wlm"
        )


def _warn_if_read_otherwise(model: ModelParts, failure: bool) -> None:
    if any(a.failure != failure and (a.backoff >= 0).any() for a in automata(model.grammar)):
        reading, remedy = ("failure", "") if failure else ("ε", "; --backoff exact keeps them")
        notice(f"with its back-off arcs read as {reading} arcs, the model's scores change{remedy}")


def _write_arpa(path: PathLike, model: ModelParts) -> None:
    if not isinstance(automaton := model.grammar, CanonicalAutomaton):
        automaton = canonical_automaton(*ngrams_for("an ARPA file", model))
        _warn_if_read_otherwise(model, failure=True)
    with writing_text(path) as stream:
        arpa_writing.write(stream, model.vocabulary, automaton, model.description.get("order", 1))


def _write_kaldi(
    path: Path, model: ModelParts, listing: PathLike | None, encoding: str, as_text: bool
) -> None:
    def write(words: dict[str, int]) -> None:
        if as_text:
            write_lines(path, kaldi.graph_lines(model, words))
        else:
            write_pieces(path, kaldi.graph_bytes(model, words))

    if listing is not None:
        return write(openfst.read_symbols(listing, encoding))
    words, listing = kaldi.new_words(model.vocabulary, model.has_unknown), path.parent / kaldi.WORDS
    require_distinct([path, listing])
    if not listing.exists():
        with _beside(listing, words):
            return write(words)
    # Other graphs in the folder depend on its word list.
    if openfst.read_symbols(listing, encoding) != words:
        raise InputError(
            f"{listing} lists other words; use it with --words, or write to another folder"
        )
    return write(words)


@contextmanager
def _beside(path: Path, symbols: dict[str, int]) -> Iterator[None]:
    """Writes a symbol table, which appears only if the block succeeds too."""
    with writing(path) as stream:
        stream.write("".join([f"{name} {label}\n" for name, label in symbols.items()]).encode())
        stream.flush()  # A full disk must show before the block replaces anything.
        yield
