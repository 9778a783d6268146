"""Reads other tools' models: ARPA, FSTs, JSGF, and the binaries of KenLM and Sphinx."""

from __future__ import annotations

import io
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path

from wfstlm._runtime.file_kinds import text_kind
from wfstlm._runtime.files import Block, Opened, PathLike, blocks_in, name_of
from wfstlm._runtime.fst_libraries import pynini
from wfstlm.errors import InputError, UsageError, naming, notice
from wfstlm.formats import arpa, att, jsgf, kaldi, openfst
from wfstlm.formats.fst_conventions import backs_off_to_unigrams, model_of
from wfstlm.formats.kenlm_binary import file as kenlm_file
from wfstlm.formats.kenlm_binary.parts import KenlmParts
from wfstlm.formats.model_parts import ModelParts, StoredModel
from wfstlm.formats.read_options import ReadOptions, TokenType
from wfstlm.formats.sphinx import language_model as sphinx
from wfstlm.formats.string_acceptors import model_of_strings
from wfstlm.formats.token_types import NAME_TOKEN_TYPE, guess_token_type, require_token_type
from wfstlm.fst.arc_table import FST_MAGIC, ArcTable
from wfstlm.fst.convert import from_table
from wfstlm.text.vocabulary import EPSILON

_START_CHARACTERS = 2000
_NAME_WORDS = f"put its {kaldi.WORDS} beside it, or name that with convert --symbols"


def read(file: Opened, rule: str | None, options: ReadOptions) -> StoredModel:
    name, stream = name_of(file), file.stream
    jsgf.check_rule(file, rule)
    if jsgf.is_jsgf(file):
        options.refuse_token_type(name)
        vocabulary, table = jsgf.read_acceptor(file, rule, options.encoding)
        return ModelParts(vocabulary, from_table(table), {"method": "jsgf"})
    if file.head.startswith(kenlm_file.MAGIC):
        options.refuse_token_type(name)
        return KenlmParts(kenlm_file.read(stream, name), options.encoding)
    if sphinx.is_language_model(file.head):
        options.refuse_token_type(name)
        return sphinx.read(stream, name, options.encoding)
    read_kind = _read_binary_fst if file.head.startswith(FST_MAGIC) else _read_text
    return read_kind(stream, file.path, options)


def wrap_fst(fst: pynini.Fst, options: ReadOptions, file: str | None = None) -> ModelParts:
    """An FST in memory is the user's own, so its ε arcs are ε unless they say otherwise."""
    table = ArcTable.from_fst(fst)
    token_type = options.token_type
    if options.symbols is not None:
        words = _by_label(openfst.read_symbols(options.symbols, options.encoding))
        return model_of(table, words, options.backoff, file)
    if token_type is None:
        token_type = fst.input_symbols() or fst.output_symbols()
    if token_type is None:
        token_type = require_token_type(table, _NAME_WORDS if file else None)
    return _of_tokens(table, token_type, fst.arc_type() != "standard", options.backoff, file)


def _of_tokens(
    table: ArcTable, token_type: TokenType, sums: bool, backoff: str | None, file: str | None
) -> ModelParts:
    if isinstance(token_type, str):
        return model_of_strings(table, token_type, sums, backoff)
    return model_of(table, dict(token_type), backoff, file)


def _read_binary_fst(stream: io.BufferedReader, path: PathLike, options: ReadOptions) -> ModelParts:
    name = name_of(path)
    fst = openfst.read(stream, name)
    is_told = options.symbols is not None or options.token_type is not None
    has_own = fst.input_symbols() or fst.output_symbols()
    if not is_told and not has_own and (symbols := _symbols_beside(path)):
        if token_type := guess_token_type(ArcTable.from_fst(fst)):
            notice(
                f"{name}: its labels are read as the words of {symbols}, though they also spell "
                f"text; if they are text, use convert --token-type {token_type}"
            )
        options = replace(options, symbols=symbols)
    with naming(name):
        return wrap_fst(fst, options, name)


def _read_text(stream: io.BufferedReader, path: PathLike, options: ReadOptions) -> ModelParts:
    name = name_of(path)
    blocks = blocks_in(stream, name, options.encoding, verbatim=True)
    first, start = list[Block](), ""
    while len(start) < _START_CHARACTERS and (block := next(blocks, None)):
        first.append(block)
        start += block.text
    if att.is_att(start):
        return _read_text_fst(chain(first, blocks), path, options)
    options.refuse_token_type(name)
    try:
        return arpa.read(chain(first, blocks), name)
    except arpa.NotArpa:
        unknown = "this is not a .wlm, ARPA or FST file, nor JSGF; make one with wfstlm build"
        raise InputError(f"{name}: {text_kind(start) or unknown}") from None


def _read_text_fst(blocks: Iterable[Block], path: PathLike, options: ReadOptions) -> ModelParts:
    name, fst, symbols = name_of(path), att.read(blocks), options.symbols
    if options.token_type is not None:
        if not fst.is_numeric:
            raise UsageError(f"{name}: its labels are spelt out; leave out the token type")
        with naming(name):
            # The text does not name its semiring, and fstcompile takes it to be tropical.
            return _of_tokens(fst.with_numbers(), options.token_type, False, options.backoff, name)
    if symbols is None and (fst.is_numeric or att.symbols_file(path).is_file()):
        symbols = _symbols_beside(path)
    if symbols is None and fst.is_numeric:
        remedy = f"{_NAME_WORDS}; {NAME_TOKEN_TYPE}"
        if not fst.table.is_acceptor or _is_backoff_model(fst.with_words({"0": EPSILON})[0]):
            raise InputError(f"{name}: the FST's labels are numbers; {remedy}")
        notice(f"{name}: its labels are numbers, and are read as words; otherwise {remedy}")
    listed = {} if symbols is None else openfst.read_symbols(symbols, options.encoding)
    if symbols is not None and fst.is_numeric and _are_numbers(fst, listed, path, symbols):
        table, words = fst.with_numbers(), listed
    else:
        table, words = fst.with_words(listed)
    with naming(name):
        return model_of(table, _by_label(words), options.backoff, name)


def _are_numbers(
    fst: att.TextFst, listed: dict[str, int], path: PathLike, symbols: PathLike
) -> bool:
    """Whether labels such as 7 are numbers in the table, which may also have them as words."""
    if not fst.table.is_acceptor or not all(label in listed for label in fst.labels):
        return True
    own = att.symbols_file(path)
    if Path(symbols) == own or not {*map(int, fst.labels)} <= {*listed.values()}:
        return False
    notice(
        f"{name_of(path)}: its labels are read as numbers in {name_of(symbols)}, which also has "
        f"them as words; if they are words, rename that table to {own}"
    )
    return True


def _is_backoff_model(table: ArcTable) -> bool:
    return backs_off_to_unigrams(from_table(table))


def _symbols_beside(path: PathLike) -> Path | None:
    candidates = att.symbols_file(path), Path(path).parent / kaldi.WORDS
    return next(filter(Path.is_file, candidates), None)


def _by_label(words: dict[str, int]) -> dict[int, str]:
    return {label: word for word, label in words.items()}
