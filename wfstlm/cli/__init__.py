"""The `wfstlm` command: arguments and printing. Each command imports its libraries as it runs."""

import argparse
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from wfstlm.cli import building, decoding, experiments, models, operations, speech
from wfstlm.errors import InputError, Notice, UsageError
from wfstlm.files import protecting_files
from wfstlm.signals import prompt_interrupt

_INTERRUPTED, _BROKEN_PIPE = 130, 141  # What a shell reports for those signals.


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"wfstlm {version('wfstlm')}")
        parser.exit()


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wfstlm",
        description="Language models as weighted automata.",
        epilog="example:\n  wfstlm build train.txt -o lm.wlm && wfstlm ppl lm.wlm test.txt",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in (building, models, operations, speech, decoding, experiments):
        group.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # We run threads of our own. OpenBLAS's would only spin for a while as NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = make_parser()
    args = parser.parse_args(argv)
    given = [
        item
        for value in vars(args).values()
        for item in (value if isinstance(value, list) else [value])
    ]
    if given.count("-") > 1 and args.run is not operations.predict:  # Its "-" is a word.
        parser.error("standard input can be read only once; name a file for the other -")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # As our files are, whatever the locale.
    log, handler = logging.getLogger("wfstlm"), logging.StreamHandler()
    log.setLevel(logging.WARNING if args.quiet else logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings(), prompt_interrupt(), protecting_files():
            _show_each_notice_once()
            status = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        print(f"wfstlm: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        # Python flushes again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (OSError, MemoryError) as error:
        print(
            f"wfstlm: error: {error if isinstance(error, OSError) else 'out of memory'}",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    finally:
        log.removeHandler(handler)
    return int(status or 0)


def _show_each_notice_once() -> None:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"wfstlm: warning: {message}", file=sys.stderr)

    warnings.simplefilter("always", Notice)
    warnings.showwarning = show
