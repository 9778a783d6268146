"""Commands that make and use language models."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import wfstlm
from wfstlm.cli.arguments import Commands, add_encoding, add_json, command
from wfstlm.cli.output import print_fields
from wfstlm.files import check_output


def add_commands(commands: Commands) -> None:
    parser = command(commands, "build", build, "train.txt -o lm.wlm --method ktss --order 4")
    _add_training(parser)
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help=".wlm or .fst")
    parser.add_argument("--method", default="phi", help="phi (default), ktss, vnsa or algebraic")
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

    parser = command(commands, "count", count, "shard1.txt -o shard1.counts --order 3")
    _add_training(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="for build --counts")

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

    parser = command(commands, "draw", draw, "lm.wlm -o lm.svg --sentence 'la de la vida'")
    parser.add_argument("input", metavar="MODEL", help="a model, or any FST")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help=".svg, .png, .pdf or .dot (default: DOT to stdout)"
    )
    parser.add_argument("--sentence", help="draw only the part of a model that reads this")
    parser.add_argument("--max-arcs", type=int, default=400, metavar="N", help="(default: 400)")


def _add_training(parser: ArgumentParser) -> None:
    parser.add_argument(
        "text",
        nargs="+",
        metavar="TEXT",
        help="one sentence a line, or a FAR of lattices; - is stdin",
    )
    parser.add_argument("--order", type=int, default=3, metavar="N", help="(default: 3)")
    group = parser.add_argument_group("input")
    group.add_argument(
        "--weighted",
        action="store_true",
        help="each line starts with its weight; lattices keep theirs",
    )
    group.add_argument(
        "--counts", action="store_true", help="the files hold counts, which are added up"
    )
    group.add_argument(
        "--symbols", metavar="FILE", help="the words of lattices that have no symbol table"
    )
    add_encoding(parser)


def _training_options(args: Namespace) -> dict[str, Any]:
    check_output(args.output, [*args.text, args.symbols])
    return {
        name: getattr(args, name) for name in ("order", "weighted", "counts", "symbols", "encoding")
    }


def build(args: Namespace) -> None:
    """estimate a language model from text"""
    from wfstlm.model import extension_of

    extension_of(args.output)
    options = {
        name: getattr(args, name) for name in ("method", "smoothing", "beta", "as_published")
    }
    wfstlm.build(map(Path, args.text), **options, **_training_options(args)).save(args.output)


def count(args: Namespace) -> None:
    """write the n-gram counts of a shard of text or lattices"""
    wfstlm.count(map(Path, args.text), args.output, **_training_options(args))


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


def draw(args: Namespace) -> None:
    """draw a model or an FST, with histories as states and back-off arcs dashed"""
    if args.output:
        check_output(args.output, [args.input])
    drawing = wfstlm.draw(args.input, sentence=args.sentence, max_arcs=args.max_arcs)
    if args.output:
        drawing.save(args.output)
    else:
        print(drawing.dot)
