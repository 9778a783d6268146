"""Commands that use language models."""

import sys
from argparse import Namespace
from dataclasses import asdict

import wfstlm
from wfstlm._runtime.files import read_blocks
from wfstlm.cli.arguments import (
    Commands,
    Input,
    Output,
    add_json,
    check_model_output,
    command,
)
from wfstlm.cli.output import print_fields
from wfstlm.errors import naming

_PRINTED_LINES = 10_000  # At a time.
_FORMS = {
    "compact": "round the costs, for a far smaller .wlm",
    "hashed": "a .wlm that scores text fastest, with the same scores",
}


def add_commands(commands: Commands) -> None:
    for name, run in (("score", score), ("ppl", ppl)):
        parser = command(commands, name, run, "lm.wlm test.txt")
        parser.add_argument("model", type=Input, metavar="MODEL")
        parser.add_argument(
            "text", type=Input, metavar="TEXT", help="one sentence a line; - is stdin"
        )
        parser.add_argument(
            "--viterbi", action="store_true", help="take the best path, not the sum"
        )
        if run is score:
            parser.add_argument(
                "--words",
                action="store_true",
                help="print `word log10 order` lines, and a blank one after each sentence",
            )
    add_json(parser)

    parser = command(commands, "info", info, "lm.wlm --json")
    parser.add_argument("model", type=Input, metavar="MODEL")
    add_json(parser)

    parser = command(
        commands, "convert", convert, "lm.arpa.gz G.fst --backoff kaldi --words words.txt"
    )
    parser.add_argument("input", type=Input, metavar="IN")
    parser.add_argument(
        "output",
        type=Output,
        metavar="OUT",
        help=".wlm, .arpa, .arpa.gz, .fst, or .txt for an FST as text",
    )
    parser.add_argument(
        "--backoff",
        choices=["phi", "epsilon", "exact", "kaldi", "opengrm"],
        help="how an FST's back-off arcs are written (default: as the model reads them)",
    )
    parser.add_argument(
        "--words",
        type=Input,
        metavar="FILE",
        help="kaldi: your words.txt (default: write one beside OUT)",
    )
    forms = parser.add_mutually_exclusive_group()
    for form, gain in _FORMS.items():
        forms.add_argument(f"--{form}", action="store_const", const=form, dest="form", help=gain)
    add = parser.add_argument_group("reading IN").add_argument
    add("--read-backoff", choices=["phi", "epsilon"], help="how to read an FST's back-off arcs")
    add(
        "--token-type",
        choices=["byte", "utf8"],
        help="the FST's labels are bytes or code points (default: if they plainly spell text)",
    )
    add(
        "--symbols",
        type=Input,
        metavar="FILE",
        help="an FST's words (default: its own, or words.txt beside it)",
    )

    parser = command(commands, "draw", draw, "lm.wlm -o lm.svg --sentence 'la de la vida'")
    parser.add_argument("input", type=Input, metavar="MODEL", help="a model, or any FST")
    parser.add_argument(
        "-o",
        "--output",
        type=Output,
        metavar="FILE",
        help=".svg, .png, .pdf or .dot (default: DOT to stdout)",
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
    model = wfstlm.load(args.model, encoding=args.encoding)
    if not args.words:
        scores = model.scores(args.text, viterbi=args.viterbi, encoding=args.encoding)
        for at in range(0, len(scores), _PRINTED_LINES):
            values = tuple(scores[at : at + _PRINTED_LINES].tolist())
            sys.stdout.write("%.6f\n" * len(values) % values)
        return
    for block in read_blocks(args.text, args.encoding):
        for number, line in enumerate(block.text.split("\n")[:-1], block.first_line):
            with naming(f"{block.source}:{number}"):
                scored = model.word_scores(line, viterbi=args.viterbi)
            rows = (
                f"{word}\t{log10:.6f}\t{'OOV' if oov else order or '-'}\n"
                for word, log10, order, oov in scored
            )
            print("".join(rows))


def ppl(args: Namespace) -> None:
    """print the perplexity of a text, and how many of its words are unknown"""
    model = wfstlm.load(args.model, encoding=args.encoding)
    result = model.perplexity(args.text, viterbi=args.viterbi, encoding=args.encoding)
    print_fields(asdict(result), args.json)


def info(args: Namespace) -> None:
    """print how a model was built, and its size"""
    print_fields(wfstlm.load(args.model, encoding=args.encoding).info(), args.json)


def convert(args: Namespace) -> None:
    """write a model in another format"""
    check_model_output(args.output, args.backoff, args.words, args.form)
    model = wfstlm.load(
        args.input,
        backoff=args.read_backoff,
        symbols=args.symbols,
        token_type=args.token_type,
        encoding=args.encoding,
    )
    if args.form:
        model = model.compact() if args.form == "compact" else model.hashed()
    model.save(args.output, backoff=args.backoff, words=args.words, encoding=args.encoding)


def draw(args: Namespace) -> None:
    """draw a model or an FST, with histories as states and back-off arcs dashed"""
    drawing = wfstlm.draw(
        args.input,
        sentence=args.sentence,
        max_arcs=args.max_arcs,
        token_type=args.token_type,
        encoding=args.encoding,
    )
    if args.output:
        drawing.save(args.output)
    else:
        print(drawing.dot)
