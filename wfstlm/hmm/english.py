"""The English models of the `english` extra: CMU Sphinx's, out of the pocketsphinx package."""

from __future__ import annotations

import hashlib
import logging
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wfstlm._runtime.files import reading
from wfstlm.errors import InputError, UsageError, notice
from wfstlm.lexicon.lexicon import Lexicon, Pronunciation, columns_of, lexicon_of, pronunciations
from wfstlm.lm.model import Model, load, require_undamaged

if TYPE_CHECKING:
    from wfstlm.lexicon.g2p.model import G2pLike, PairModel

_NAME = "the English dictionary"
_VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW"
_CONSONANTS = "B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH"
_PHONES = f"{_VOWELS} {_CONSONANTS}".split()
_OUTER_MARKS = re.compile(r"^[\W_]+|[\W_]+$")
_JOINS = re.compile(r"[-_‐–—/,;:…]+|\.{2,}")
_POSSESSIVE = "'s"

Phones = tuple[str, ...]

log = logging.getLogger(__name__)


class Files(NamedTuple):
    am: Path
    lexicon: Path
    lm: Path


def files() -> Files:
    """The package is found, and never imported."""
    spec = find_spec("pocketsphinx")
    for place in (spec and spec.submodule_search_locations) or ():
        if (folder := Path(place) / "model/en-us").is_dir():
            return Files(folder / "en-us", folder / "cmudict-en-us.dict", folder / "en-us.lm.bin")
    raise UsageError(
        'the English models are not installed; run pip install ".[english]" in wfstlm\'s folder '
        "(or pip install pocketsphinx), or give your own with --am, --lexicon and --lm"
    )


def require_phones(phones: Collection[str]) -> None:
    if not set(phones).issuperset(_PHONES):
        raise UsageError(
            "the English dictionary and language model do not go with this acoustic model; "
            "give its own with --lexicon and --lm"
        )


def lexicon_for(words: Iterable[str], g2p: G2pLike | None = None) -> Lexicon:
    """The dictionary, with `words` that it has in another spelling, and guesses at the rest."""
    from wfstlm.lexicon.g2p.completion import completed, is_noise

    dictionary = columns_of(Lexicon(files().lexicon))
    listed = set(dictionary.words)
    lacking = [word for word in dict.fromkeys(words) if word not in listed and not is_noise(word)]
    if not lacking:
        return lexicon_of(_NAME, dictionary)
    spellings = {word: _spellings(word) for word in lacking}
    wanted = {part for own in spellings.values() for parts in own for part in parts}
    rows = np.array([row for row, word in enumerate(dictionary.words) if word in wanted], int)
    found, known = dictionary.select(rows), dict[str, list[Phones]]()
    for word, phones in zip(found.words, found.said(), strict=True):
        known.setdefault(word, []).append(phones)
    respelt = {word: _said(own, known) for word, own in spellings.items()}
    entries = [Pronunciation(word, p, 0.0, _NAME) for word, own in respelt.items() for p in own]
    more = lexicon_of(_NAME, entries)
    unknown = [word for word, own in respelt.items() if not own]
    # No guess is made at a number, so those alone are no reason to learn how.
    if g2p is not None or any(map(_has_only_letters, unknown)):
        guessed = completed(None, unknown, _g2p() if g2p is None else g2p, _PHONES)
        more = lexicon_of(_NAME, [*entries, *pronunciations(guessed)])
    return lexicon_of(_NAME, dictionary.joined(columns_of(more)))


def _spellings(word: str) -> list[list[str]]:
    """Ways to look it up: with no case or accents, with no outer punctuation, or in parts."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("’", "'"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    bare = _OUTER_MARKS.sub("", plain)
    owner = [[bare.removesuffix(_POSSESSIVE), _POSSESSIVE]] * bare.endswith(_POSSESSIVE)
    return [[plain], [bare], *owner, [_OUTER_MARKS.sub("", part) for part in _JOINS.split(bare)]]


def _said(spellings: list[list[str]], known: dict[str, list[Phones]]) -> list[Phones]:
    for first, *rest in spellings:
        if first not in known:
            continue
        if rest == [_POSSESSIVE]:
            return list(map(_possessive, known[first]))
        if all(part in known for part in rest):
            ending = tuple(phone for part in rest for phone in known[part][0])
            return [phones + ending for phones in known[first]]
    return []


def _possessive(phones: Phones) -> Phones:
    if phones[-1] in ("S", "Z", "SH", "ZH", "CH", "JH"):
        return (*phones, "IH", "Z")
    return (*phones, "S" if phones[-1] in ("P", "T", "K", "F", "TH") else "Z")


def _has_only_letters(word: str) -> bool:
    return any(map(str.isalpha, word)) and not any(map(str.isdigit, word))


def language_model() -> Model:
    """Sorting the trie's n-grams is a quarter of a start, so they are kept in our own form."""
    path = _cache_path(files().lm, ".wlm")
    with suppress(InputError):  # It is absent, damaged or of a later release.
        kept = load(path)
        require_undamaged(kept)
        return kept
    model = load(files().lm)
    with suppress(OSError, InputError):
        _keep(model, path)
    return model


@cache
def _g2p() -> PairModel:
    """Trained on the dictionary when it is first needed, and kept likewise."""
    from wfstlm.lexicon.g2p.model import load_g2p
    from wfstlm.lexicon.g2p.training import train_g2p

    path = _cache_path(files().lexicon, ".g2p")
    with suppress(InputError):
        return load_g2p(path)
    log.info("learning to pronounce the words that %s lacks; this is done once", _NAME)
    model = train_g2p(files().lexicon)
    try:
        _keep(model, path)
    except (OSError, InputError) as error:
        notice(
            f"the pronunciation model cannot be kept ({error}), so each run will learn it again; "
            "set XDG_CACHE_HOME to a folder that can be written"
        )
    return model


def _cache_path(source: Path, suffix: str) -> Path:
    """In the user's cache folder, and named for the content that it is made from."""
    with reading(source) as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    return _cache_folder() / f"english-{digest}{suffix}"


def _keep(model: Model | PairModel, path: Path) -> None:
    """The file is renamed into place, so another process never sees a part of it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with suppress(FileNotFoundError):
        path.unlink()  # A damaged one has been read, and no input may be written over.
    model.save(path)


def _cache_folder() -> Path:
    given = Path(os.environ.get("XDG_CACHE_HOME", ""))
    with suppress(RuntimeError):  # There may be no home.
        return (given if given.is_absolute() else Path.home() / ".cache") / "wfstlm"
    return Path(os.devnull)
