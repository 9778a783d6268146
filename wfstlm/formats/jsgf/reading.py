"""Chooses the rules of a grammar file to compile. FILE#rule names one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from wfstlm._runtime.files import Opened, PathLike, name_of, opened, split_fragment
from wfstlm.errors import InputError, some
from wfstlm.formats.jsgf.compiler import compile_rules
from wfstlm.formats.jsgf.names import Resolver
from wfstlm.formats.jsgf.syntax import Grammar, Rule, is_jsgf, read_grammar
from wfstlm.fst.convert import WordAcceptor


def names_file(path: PathLike) -> bool:
    """Whether it is a file that exists, or FILE#rule of one."""
    return os.path.exists(split_fragment(path)[0])  # noqa: PTH110


@contextmanager
def opened_with_rule(path: PathLike) -> Iterator[tuple[Opened, str | None]]:
    """Opens a file of any kind, and gives the rule if the path is FILE#rule."""
    path, rule = split_fragment(path)
    with opened(path) as file:
        check_rule(file, rule)
        yield file, rule


def check_rule(file: Opened, rule: str | None) -> None:
    if rule is not None and not is_jsgf(file):
        raise InputError(f"{name_of(file)} is no JSGF grammar; leave out #{rule}")


def read_acceptor(
    file: Opened, rule: str | None, encoding: str, *, may_be_empty: bool = False
) -> WordAcceptor:
    """The sentences of one rule, or else of all the public rules, each as likely as another."""
    grammar = read_grammar(file, encoding)
    rules = _chosen(grammar, rule)
    acceptor = compile_rules(rules, Resolver(grammar, encoding))
    if not may_be_empty and acceptor.table.finals.min() == float("inf"):
        raise InputError(
            f"{rules[0].place}: <{rules[0].name}> matches no sentence; give it an alternative "
            "with no <VOID> and no endless recursion"
        )
    return acceptor


def read_rules(file: Opened, rule: str | None, encoding: str) -> dict[str, WordAcceptor]:
    """An acceptor for one rule, or else for each public rule."""
    grammar = read_grammar(file, encoding)
    resolver = Resolver(grammar, encoding)
    return {chosen.name: compile_rules([chosen], resolver) for chosen in _chosen(grammar, rule)}


def _chosen(grammar: Grammar, name: str | None) -> list[Rule]:
    if name is None:
        if public := [rule for rule in grammar.rules.values() if rule.is_public]:
            return public
        raise InputError(
            f"{grammar.source}: no rule is public; write 'public' before the rule to be spoken, "
            f"or name it as {grammar.source}#rule"
        )
    qualifier, _, simple = name.rpartition(".")
    if simple not in grammar.rules or (qualifier and not grammar.is_named(qualifier)):
        raise InputError(
            f"{grammar.source}: it has no rule <{name}>; choose from {some(grammar.rules, 20)}"
        )
    return [grammar.rules[simple]]
