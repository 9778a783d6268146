"""Commands that compare models and tune the decoder."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import wfstlm
from wfstlm.cli.arguments import (
    Commands,
    Input,
    Report,
    add_acoustics,
    add_g2p,
    add_json,
    add_search,
    command,
    given_settings,
)
from wfstlm.cli.building import parse_variant
from wfstlm.cli.ctc_arguments import add_ctc_model, add_emissions, ctc_flags
from wfstlm.cli.output import print_json
from wfstlm.errors import UsageError
from wfstlm.search.settings import CtcSettings, SearchSettings


def add_commands(commands: Commands) -> None:
    parser = command(commands, "compare", compare, "--train train.txt --test test.txt --orders 1-4")
    parser.add_argument("--train", type=Input, nargs="+", default=[], metavar="TEXT")
    parser.add_argument(
        "--test", type=Input, metavar="TEXT", help="(default: the transcripts of the speech)"
    )
    parser.add_argument(
        "--methods",
        "--method",
        nargs="+",
        metavar="NAME",
        help="(default: all four, unless --variant or --lm is given)",
    )
    parser.add_argument(
        "--orders",
        "--order",
        nargs="+",
        type=_orders,
        metavar="N",
        help="such as 3, 2,3 or 1-5 (default: 2-4)",
    )
    parser.add_argument(
        "--variant",
        action="append",
        default=[],
        metavar="'OPTIONS'",
        help="a model, by build's options: '--method vnsa --beta auto'; repeat for more",
    )
    parser.add_argument(
        "--classes", type=Input, metavar="FILE", help="also build each method with these classes"
    )
    parser.add_argument(
        "--lm",
        type=Input,
        nargs="+",
        default=[],
        metavar="MODEL",
        help="also measure these, as they are",
    )
    parser.add_argument(
        "--readings",
        action="store_true",
        help="also read each failure model's back-off as ε, as the exact split, and as Riccardi's",
    )
    parser.add_argument(
        "--reference", metavar="LABEL", help="take differences from this model (default: the best)"
    )
    parser.add_argument(
        "--beams", nargs="+", type=float, default=[], metavar="B", help="decode with each of these"
    )
    parser.add_argument(
        "--html", type=Report, metavar="FILE", help="also write a report with plots"
    )
    parser.add_argument(
        "--csv", type=Report, metavar="FILE", help="also write the table for a spreadsheet"
    )
    parser.add_argument(
        "--speech", type=Input, metavar="DATA", help="also decode this transcribed folder"
    )
    parser.add_argument(
        "--dev",
        type=Input,
        nargs="+",
        metavar="DATA",
        help="first tune each model's weights on this folder, or these emissions",
    )
    ctc = _add_system(parser)
    ctc.add_argument("--dev-text", type=Input, metavar="FILE", help="the transcripts of --dev")
    ctc.add_argument(
        "--utt2spk", type=Input, metavar="FILE", help="'id speaker' lines, for the intervals"
    )
    add_json(parser)

    parser = command(
        commands,
        "tune",
        tune,
        "data/dev --am mono.am --lexicon lexicon.txt --lm lm.wlm > search.json",
    )
    parser.add_argument(
        "data",
        type=Input,
        nargs="?",
        metavar="DATA",
        help="transcribed speech that no model was trained on",
    )
    parser.add_argument(
        "--lm",
        type=Input,
        nargs="+",
        metavar="MODEL",
        help="errors are pooled over these (default: the English model)",
    )
    _add_system(parser)


def _add_system(parser: ArgumentParser) -> Any:
    """An acoustic system of either kind. Returns the group of CTC's arguments."""
    add_acoustics(parser, required=False)
    add_g2p(parser)
    add_search(parser, ctc=True)
    ctc = add_emissions(parser)
    ctc.add_argument("--text", type=Input, metavar="FILE", help="transcripts: 'id word word ...'")
    add_ctc_model(ctc)
    return ctc


def _system(args: Namespace, folder: str | None) -> dict[str, Any]:
    names = ("am", "lexicon", "text", "g2p", "skip_unknown", "encoding")
    options = {name: getattr(args, name) for name in names} | ctc_flags(args, bool(folder))
    return options | given_settings(args, CtcSettings if args.emissions else SearchSettings)


def compare(args: Namespace) -> None:
    """build a corpus each way, and print size, perplexity and word error rate"""
    from wfstlm.experiments.tables import as_text, write_csv

    options = _system(args, args.speech)
    if args.dev:
        if len(args.dev) > 1 and not args.emissions:
            raise UsageError("--dev takes one data folder")
        options["dev"] = args.dev if args.emissions else args.dev[0]
    if args.methods:
        options["methods"] = ",".join(args.methods).split(",")
    if args.orders:
        options["orders"] = [order for orders in args.orders for order in orders]
    rows = wfstlm.compare(
        list(map(Path, args.train)) or None,
        args.test,
        variants=[parse_variant(variant, args.encoding) for variant in args.variant],
        classes=args.classes,
        lms=args.lm,
        readings=args.readings,
        reference=args.reference,
        speech=args.speech,
        emissions=args.emissions,
        speakers=args.utt2spk,
        dev_text=args.dev_text,
        beams=args.beams,
        html=args.html,
        **options,
    )
    if args.csv:
        write_csv(args.csv, rows)
    if args.json:
        print_json(rows)
    else:
        print(as_text(rows))


def tune(args: Namespace) -> None:
    """choose the decoder's weights and beams, and print them for --settings

    Weights and beams that are given are where it starts.
    """
    options = _system(args, args.data)
    if not (args.data or args.emissions):
        raise UsageError("give a data folder, or --emissions with --text and --tokens")
    print_json(wfstlm.tune(args.data or args.emissions, lms=args.lm, **options))


def _orders(text: str) -> list[int]:
    orders: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ArgumentTypeError(f"{text!r} is not an order, a list or a range such as 1-5")
        orders += range(int(match[1]), int(match[2] or match[1]) + 1)
    return orders
