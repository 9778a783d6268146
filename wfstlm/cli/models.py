"""Commands that make and use language models."""

import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import wfstlm
from wfstlm.cli.arguments import Commands, add_encoding, add_json, command
from wfstlm.cli.output import print_fields
from wfstlm.files import check_output


def add_commands(commands: Commands) -> None:
    parser = command(commands, "build", build, "train.txt -o lm.wlm --method ktss --order 4")
    parser.add_argument("text", nargs="+", metavar="TEXT", help="one sentence a line; - is stdin")
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help=".wlm or .fst")
    parser.add_argument("--method", default="phi", help="phi (default), ktss, vnsa or algebraic")
    parser.add_argument("--order", type=int, default=3, metavar="N", help="(default: 3)")
    parser.add_argument(
        "--smoothing",
        metavar="NAME",
        help="phi and algebraic: modified-kneser-ney (phi's default), kneser-ney, absolute, "
        "witten-bell, witten-bell-backoff (algebraic's default); ktss: none",
    )
    parser.add_argument("--beta", type=float, help="vnsa: the longer history's share (default: 1)")
    parser.add_argument(
        "--as-published",
        action="store_true",
        help="algebraic: the paper's literal, unnormalised model",
    )
    add_encoding(parser)

    for name, run in (("score", score), ("ppl", ppl)):
        parser = command(commands, name, run, "lm.wlm test.txt")
        parser.add_argument("model", metavar="MODEL")
        parser.add_argument("text", metavar="TEXT", help="one sentence a line; - is stdin")
        parser.add_argument(
            "--viterbi", action="store_true", help="take the best path, not the sum"
        )
        add_encoding(parser)
    add_json(parser)

    parser = command(commands, "info", info, "lm.wlm --json")
    parser.add_argument("model", metavar="MODEL")
    add_json(parser)

    parser = command(commands, "convert", convert, "lm.wlm lm.fst --backoff phi")
    parser.add_argument("input", metavar="IN")
    parser.add_argument("output", metavar="OUT", help=".wlm or .fst")
    parser.add_argument(
        "--backoff",
        choices=["phi", "epsilon"],
        help="the label of back-off arcs (default: the model's own)",
    )


def build(args: Namespace) -> None:
    """estimate a language model from text"""
    from wfstlm.model import extension_of

    extension_of(args.output)
    check_output(args.output, args.text)
    names = ("method", "order", "smoothing", "beta", "as_published", "encoding")
    options = {name: getattr(args, name) for name in names}
    wfstlm.build(map(Path, args.text), **options).save(args.output)


def score(args: Namespace) -> None:
    """print the log10 probability of each line"""
    scores = wfstlm.load(args.model).scores(args.text, viterbi=args.viterbi, encoding=args.encoding)
    sys.stdout.writelines(f"{value:.6f}\n" for value in scores.tolist())


def ppl(args: Namespace) -> None:
    """print the perplexity of a text, and how many of its words are unknown"""
    model = wfstlm.load(args.model)
    result = model.perplexity(args.text, viterbi=args.viterbi, encoding=args.encoding)
    print_fields(asdict(result), args.json)


def info(args: Namespace) -> None:
    """print how a model was built, and its size"""
    print_fields(wfstlm.load(args.model).info(), args.json)


def convert(args: Namespace) -> None:
    """write a model in another format"""
    from wfstlm.model import extension_of

    extension_of(args.output, args.backoff)
    check_output(args.output, [args.input])
    wfstlm.load(args.input).save(args.output, backoff=args.backoff)
