"""Says which of a language model's words a decoder cannot recognise."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from wfstlm.errors import InputError, notice, some

_needs_all = ContextVar("needs_all", default=False)


@contextmanager
def needing_every_word() -> Iterator[None]:
    """For a grammar that is a transcript. Unlike a warnings filter, this holds for one thread."""
    token = _needs_all.set(True)
    try:
        yield
    finally:
        _needs_all.reset(token)


def missing_words(
    words: list[str], sayable: Collection[str], source: str, listed: Iterable[str] = ()
) -> list[str]:
    """`listed` is all the words of the lexicon, which may explain why none is `sayable`."""
    missing = [word for word in words if word not in sayable]
    if missing and _needs_all.get():
        raise InputError(
            f"{source} has no way to say {some(missing)}; add them, or mend the transcript"
        )
    if len(missing) == len(words):
        listed, advice = set(listed), "check that they are for the same language"
        if listed & set(missing):
            advice = "every shared word has a phone that the acoustic model lacks"
        elif {word.casefold() for word in missing} & {word.casefold() for word in listed}:
            advice = "they differ in case, so write both in the same case"
        raise InputError(f"{source} and the language model share no usable word; {advice}")
    if missing:
        notice(
            f"{len(missing)} of the language model's {len(words)} words have no pronunciation, "
            f"such as {some(missing[:5])}; --list-missing lists them"
        )
    return missing
