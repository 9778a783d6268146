"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import asdict, fields
from typing import Any, TypeAlias

from wfstlm.errors import UsageError
from wfstlm.search.settings import CTC_SETTINGS, SearchSettings, settings_in

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Run = Callable[[argparse.Namespace], int | None]


class Input(str):
    """The type of an argument that names a file to read."""


class Output(str):
    """The type of an argument that names a file to write."""


class Report(Output):
    """An output of text, which can share standard output with the results."""


def paths(args: argparse.Namespace, kind: type[str]) -> list[str]:
    values = (value if isinstance(value, list) else [value] for value in vars(args).values())
    return [item for items in values for item in items if isinstance(item, kind)]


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
    parser.add_argument(
        "--encoding", default="utf-8", metavar="NAME", help="of text files that are not UTF-8"
    )
    parser.set_defaults(run=run)
    return parser


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_acoustics(parser: argparse.ArgumentParser, required: bool = True) -> None:
    parser.add_argument(
        "--am",
        type=Input,
        required=required,
        help="an acoustic model from train-am, or a Sphinx folder",
    )
    parser.add_argument(
        "--lexicon", type=Input, required=required, metavar="FILE", help="word phone phone ..."
    )
    parser.add_argument(
        "--skip-unknown", action="store_true", help="drop pronunciations with a phone that AM lacks"
    )


def add_g2p(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--g2p",
        type=Input,
        metavar="MODEL",
        help="from train-g2p, for words not in the lexicon",
    )


def add_pipes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow-pipes", action="store_true", help="run wav.scp lines that are shell commands"
    )


def add_search(parser: argparse.ArgumentParser, beams: bool = True, ctc: bool = False) -> None:
    note = "a Sphinx acoustic model has defaults of its own" if beams else None
    group = parser.add_argument_group("search", note)
    group.add_argument(
        "--settings", type=Input, metavar="FILE", help="those below, as `wfstlm tune` prints them"
    )
    flags = {"lm_weight": "times LM costs", "word_penalty": "cost of a word"}
    flags |= {"beam": "in nats", "max_active": "states a frame"} if beams else {}
    for name, meaning in flags.items():
        default = getattr(SearchSettings(), name)
        other = f"; for CTC {getattr(CTC_SETTINGS, name):g}" * ctc
        group.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(default),
            metavar="N",
            help=f"{meaning} (default: {default:g}{other})",
        )


def search_options(args: argparse.Namespace, defaults: SearchSettings) -> dict[str, Any]:
    """The defaults, overridden by --settings, overridden by single flags."""
    return asdict(defaults) | given_settings(args, type(defaults))


def given_settings(args: argparse.Namespace, kind: type[SearchSettings]) -> dict[str, Any]:
    """Those of --settings, overridden by single flags."""
    flags = {field.name: getattr(args, field.name, None) for field in fields(kind)}
    listed = settings_in(args.settings, kind, args.encoding) if args.settings else {}
    return listed | {name: value for name, value in flags.items() if value is not None}


def numbers(text: str) -> list[float]:
    """One number, or several with commas between."""
    return [float(part) for part in text.split(",")]


def check_model_output(
    path: str, backoff: str | None = None, words: str | None = None, form: str | None = None
) -> None:
    from wfstlm.formats.saving import check_destination

    if check_destination(path, backoff, words) != ".wlm" and form:
        raise UsageError(f"--{form} applies to .wlm files")
