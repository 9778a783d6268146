"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeAlias

from wfstlm.files import check_output
from wfstlm.search.settings import SearchSettings, read_settings

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Run = Callable[[argparse.Namespace], int | None]


def command(commands: Commands, name: str, run: Run, example: str) -> argparse.ArgumentParser:
    """Adds a command, whose help is the docstring of `run`."""
    parser = commands.add_parser(
        name,
        help=(run.__doc__ or "").split("\n")[0],
        description=run.__doc__,
        epilog=f"example:\n  wfstlm {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print no progress")
    parser.set_defaults(run=run)
    return parser


def add_encoding(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", default="utf-8", help="of text files (default: utf-8)")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_acoustics(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument("--am", required=required, help="an acoustic model from train-am")
    parser.add_argument("--lexicon", required=required, metavar="FILE", help="word phone phone ...")
    parser.add_argument(
        "--skip-unknown", action="store_true", help="drop pronunciations with a phone that AM lacks"
    )


def add_search(parser: argparse.ArgumentParser, beams: bool = True) -> None:
    group, default = parser.add_argument_group("search"), SearchSettings()
    group.add_argument(
        "--settings", metavar="FILE", help="those below, as `wfstlm tune` prints them"
    )
    group.add_argument(
        "--lm-weight", type=float, metavar="W", help=f"(default: {default.lm_weight:g})"
    )
    group.add_argument(
        "--word-penalty",
        type=float,
        metavar="P",
        help=f"cost of a word (default: {default.word_penalty:g})",
    )
    if beams:
        group.add_argument("--beam", type=float, help=f"in nats (default: {default.beam:g})")
        group.add_argument(
            "--max-active",
            type=int,
            metavar="N",
            help=f"states a frame (default: {default.max_active})",
        )


def search_options(args: argparse.Namespace) -> dict[str, Any]:
    """The defaults, overridden by --settings, overridden by single flags."""
    base = asdict(read_settings(args.settings) if args.settings else SearchSettings())
    return base | {
        name: value for name, value in vars(args).items() if name in base and value is not None
    }


def numbers(text: str) -> list[float]:
    """One number, or several with commas between."""
    return [float(part) for part in text.split(",")]


def check_model_output(
    path: str, inputs: list[str], backoff: str | None = None, words: str | None = None
) -> None:
    from wfstlm.formats.saving import format_of

    format_of(path, backoff, words)
    check_output(path, [*inputs, words])
