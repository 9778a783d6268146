"""Commands that compare models and tune the decoder."""

import re
from argparse import ArgumentTypeError, Namespace
from pathlib import Path

import wfstlm
from wfstlm.cli.arguments import (
    Commands,
    add_acoustics,
    add_encoding,
    add_json,
    add_search,
    command,
    search_options,
)
from wfstlm.cli.output import print_json, print_table

COLUMNS = {
    "method": ("method", "s"),
    "order": ("order", "d"),
    "states": ("states", ",d"),
    "arcs": ("arcs", ",d"),
    "bytes": ("bytes", ",d"),
    "build_seconds": ("build s", ".3f"),
    "perplexity": ("perplexity", ".4f"),
    "viterbi_perplexity": ("Viterbi", ".4f"),
    "oovs": ("OOVs", ",d"),
    "wer": ("WER %", ".2f"),
    "active_states": ("active", ",.0f"),
    "real_time_factor": ("RTF", ".4f"),
}


def add_commands(commands: Commands) -> None:
    parser = command(commands, "compare", compare, "--train train.txt --test test.txt --orders 1-4")
    parser.add_argument("--train", required=True, nargs="+", metavar="TEXT")
    parser.add_argument("--test", metavar="TEXT", help="(default: the transcripts of --speech)")
    parser.add_argument(
        "--methods", "--method", nargs="+", metavar="NAME", help="(default: all four)"
    )
    parser.add_argument(
        "--orders",
        "--order",
        nargs="+",
        type=_orders,
        metavar="N",
        help="such as 3, 2,3 or 1-5 (default: 2-4)",
    )
    parser.add_argument("--speech", metavar="DATA", help="also decode this transcribed folder")
    add_acoustics(parser, required=False)
    add_search(parser)
    add_encoding(parser)
    add_json(parser)

    parser = command(
        commands,
        "tune",
        tune,
        "data/dev --am mono.am --lexicon lexicon.txt --lm lm.wlm > search.json",
    )
    parser.add_argument(
        "data", metavar="DATA", help="transcribed speech that no model was trained on"
    )
    parser.add_argument(
        "--lm", required=True, nargs="+", metavar="MODEL", help="errors are pooled over these"
    )
    add_acoustics(parser)
    add_encoding(parser)


def compare(args: Namespace) -> None:
    """build a corpus each way, and print size, perplexity and word error rate"""
    options = {
        name: getattr(args, name)
        for name in ("speech", "am", "lexicon", "skip_unknown", "encoding")
    }
    if args.methods:
        options["methods"] = ",".join(args.methods).split(",")
    if args.orders:
        options["orders"] = [order for orders in args.orders for order in orders]
    rows = wfstlm.compare(map(Path, args.train), args.test, **options, **search_options(args))
    if args.json:
        print_json(rows)
    else:
        print_table(rows, COLUMNS)


def tune(args: Namespace) -> None:
    """choose the decoder's weights and beams, and print them for --settings"""
    options = {name: getattr(args, name) for name in ("am", "lexicon", "skip_unknown", "encoding")}
    print_json(wfstlm.tune(args.data, lms=args.lm, **options))


def _orders(text: str) -> list[int]:
    orders: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ArgumentTypeError(f"{text!r} is not an order, a list or a range such as 1-5")
        orders += range(int(match[1]), int(match[2] or match[1]) + 1)
    return orders
