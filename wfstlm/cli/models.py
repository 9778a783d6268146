"""Commands that use language models."""

import sys
from argparse import Namespace
from dataclasses import asdict

import wfstlm
from wfstlm.cli.arguments import Commands, add_encoding, add_json, command
from wfstlm.cli.output import print_fields
from wfstlm.files import check_output


def add_commands(commands: Commands) -> None:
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
    parser.add_argument(
        "--token-type",
        choices=["byte", "utf8"],
        default="byte",
        help="of an FST with no symbol table",
    )
    parser.add_argument("--max-arcs", type=int, default=400, metavar="N", help="(default: 400)")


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
    drawing = wfstlm.draw(
        args.input, sentence=args.sentence, max_arcs=args.max_arcs, token_type=args.token_type
    )
    if args.output:
        drawing.save(args.output)
    else:
        print(drawing.dot)
