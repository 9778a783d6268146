"""Commands that make language models, counts and classes from text."""

import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import wfstlm
from wfstlm._runtime.guard import protect
from wfstlm._runtime.outputs import is_stream, write_lines
from wfstlm.cli.arguments import (
    Commands,
    Input,
    Output,
    add_json,
    check_model_output,
    command,
    numbers,
    paths,
)
from wfstlm.cli.output import print_json
from wfstlm.errors import UsageError
from wfstlm.text.preparation import FORMS

_MODEL_OPTIONS = (
    "method order smoothing beta discount as_published prune_count prune_probability prune_to "
    "tune_pruned start_probability class_order pseudo_count mix_weight mix_dev induce dev "
    "size vocabulary top open_vocabulary lowercase normalize characters"
)
_SHOWN_FORBIDDEN = 10_000


def add_commands(commands: Commands) -> None:
    parser = command(commands, "build", build, "train.txt -o lm.wlm --method ktss --order 4")
    parser.add_argument(
        "-o",
        "--output",
        type=Output,
        required=True,
        metavar="MODEL",
        help=".wlm, .arpa, .arpa.gz or .fst",
    )
    _add_model(parser)
    _add_training(parser)
    add = parser.add_argument_group("large text").add_argument
    add("--memory", metavar="SIZE", help="stay under this, such as 1G, by working on disk")
    add("--scratch", metavar="FOLDER", help="for temporary files (with --memory: the output's)")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler whose workers see that folder")

    parser = command(commands, "count", count, "shard1.txt -o shard1.counts --order 3")
    parser.add_argument(
        "-o", "--output", type=Output, required=True, metavar="FILE", help="for build --counts"
    )
    parser.add_argument("--order", type=int, default=3, metavar="N", help="(default: 3)")
    _add_preparation(parser)
    _add_training(parser)

    parser = command(
        commands, "induce", induce, "train.txt -o classes.tsv --classes 100 --phrases 50"
    )
    parser.add_argument("text", type=Input, nargs="+", metavar="TEXT")
    parser.add_argument(
        "-o", "--output", type=Output, required=True, metavar="FILE", help="for build --classes"
    )
    parser.add_argument(
        "--classes", type=int, default=100, metavar="N", help="0 finds phrases only (default: 100)"
    )
    parser.add_argument(
        "--phrases", type=int, default=0, metavar="N", help="pairs to join first (default: 0)"
    )

    parser = command(commands, "replace", replace, "lm.wlm --classes contacts.tsv -o mine.wlm")
    parser.add_argument("model", type=Input, metavar="MODEL")
    parser.add_argument("-o", "--output", type=Output, required=True, metavar="MODEL")
    _add_classes(parser)

    parser = command(commands, "language", language, "train.txt --order 2 -o language.fst")
    parser.add_argument("text", type=Input, nargs="+", metavar="TEXT")
    parser.add_argument("--order", type=int, default=3, metavar="K", help="(default: 3)")
    parser.add_argument(
        "-o", "--output", type=Output, metavar="MODEL", help="write the unweighted acceptor"
    )
    add_json(parser)


def _add_model(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--method", help="phi (default), ktss, vnsa or algebraic")
    add("--order", type=int, metavar="N", help="(default: 3)")
    add(
        "--smoothing",
        metavar="NAME",
        help="phi: modified-kneser-ney (default), kneser-ney, absolute, witten-bell, each also "
        "with -backoff, and katz; algebraic: witten-bell-backoff (default) and the first four; "
        "ktss: none; vnsa: add-c (default), add-1, sub-1, linear, good-turing",
    )
    add("--beta", type=_tunable, help="vnsa: the longer history's share, or auto (default: 1)")
    add(
        "--discount",
        type=_tunables,
        help="vnsa, linear: the mass that is freed (default: auto), or by count: 0.7,0.4,auto",
    )
    add(
        "--as-published",
        action="store_const",
        const=True,
        help="algebraic: the paper's unnormalised model",
    )

    add = parser.add_argument_group("vocabulary").add_argument
    add(
        "--vocabulary",
        type=Input,
        metavar="FILE",
        help="the first word of each line; the others are <unk>",
    )
    add("--top", type=int, metavar="N", help="the N most frequent words; the others are <unk>")
    add("--open-vocabulary", action="store_const", const=True, help="phi: give <unk> a probability")
    add(
        "--closed-vocabulary",
        dest="open_vocabulary",
        action="store_const",
        const=False,
        help="phi: give it none",
    )
    _add_preparation(parser)

    add = parser.add_argument_group("pruning").add_argument
    add("--size", type=int, metavar="N", help="phi: the best model of at most N n-grams")
    add(
        "--cutoffs",
        nargs="+",
        type=numbers,
        metavar="N",
        help="phi: drop n-grams seen at most N times, by order: 0 0 1",
    )
    add("--prune-count", type=float, metavar="N", help="vnsa: drop histories seen at most N times")
    add(
        "--prune-probability", type=float, metavar="P", help="ktss: drop n-grams less likely than P"
    )
    add("--prune-to", type=float, metavar="SHARE", help="both: keep this share of states and arcs")
    add(
        "--tune-pruned",
        action="store_const",
        const=True,
        help="vnsa: choose the auto values for the model that --prune-to leaves",
    )
    add(
        "--start-probability",
        type=float,
        metavar="P",
        help="ktss: that of <s>, when pruning (default: that of </s>)",
    )

    group = parser.add_argument_group("classes")
    _add_classes(group)
    add = group.add_argument
    add(
        "--class-order",
        type=int,
        metavar="K",
        help="a k-TSS inside each class, in place of its list; or the order for --induce",
    )
    add(
        "--pseudo-count",
        type=float,
        metavar="C",
        help="how much a class's list counts beside the text (default: 1)",
    )
    add("--mix-weight", type=float, metavar="L", help="mix in a word model with this weight")
    add(
        "--mix-dev",
        type=Input,
        metavar="TEXT",
        help="mix one in with the weight that suits this text",
    )
    add(
        "--induce",
        type=int,
        nargs="+",
        metavar="N",
        help="find N classes of words, and mix in a model of them; try 100 300 1000",
    )
    add("--dev", type=Input, metavar="TEXT", help="tune that mixture's weights on this text")


def _add_preparation(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("text, kept in the model and applied when scoring").add_argument
    add("--lowercase", action="store_const", const=True, help="lower-case it")
    add("--normalize", type=str.upper, choices=FORMS, help="bring it into this Unicode form")
    add("--characters", action="store_const", const=True, help="model characters, not words")


def _add_classes(parser: Any) -> None:
    parser.add_argument(
        "--classes",
        type=Input,
        metavar="FILE",
        help="CLASS<tab>phrase, and optionally <tab>weight; or JSGF, a class for each public rule",
    )
    parser.add_argument(
        "--class",
        dest="acceptors",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a class that is an FST, a JSGF grammar or its FILE#rule; repeat for more",
    )


def _add_training(parser: ArgumentParser) -> None:
    parser.add_argument(
        "text",
        type=Input,
        nargs="+",
        metavar="TEXT",
        help="one sentence a line, or a FAR of lattices; - is stdin",
    )
    add = parser.add_argument_group("input").add_argument
    add(
        "--weighted",
        action="store_true",
        help="each line starts with its weight; lattices keep theirs",
    )
    add("--counts", action="store_true", help="the files hold counts, which are added up")
    add(
        "--symbols",
        type=Input,
        metavar="FILE",
        help="the words of lattices that have no symbol table",
    )


def _tunable(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def _tunables(text: str) -> float | str | list[float | str]:
    values = [_tunable(part.strip()) for part in text.split(",")]
    return values[0] if len(values) == 1 else values


def parse_variant(text: str, encoding: str = "utf-8") -> dict[str, Any]:
    """`wfstlm.build`'s arguments, from those of the command written as one string."""
    parser = ArgumentParser(prog="wfstlm compare --variant", allow_abbrev=False, add_help=False)
    _add_model(parser)
    parser.set_defaults(encoding=encoding)
    try:
        args = parser.parse_args(shlex.split(text))
    except ValueError as error:
        raise UsageError(f"--variant {text!r}: {error}") from None
    for path in paths(args, Input):
        protect(path)
    return _model_options(args)


def _model_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in _MODEL_OPTIONS.split()}
    options["classes"] = _classes(args)
    options["cutoffs"] = args.cutoffs and [cutoff for given in args.cutoffs for cutoff in given]
    return {name: value for name, value in options.items() if value is not None}


def _classes(args: Namespace) -> Any:
    if not args.acceptors:
        return args.classes
    from wfstlm.classes.definitions import read_classes

    classes: dict[str, Any] = read_classes(args.classes, args.encoding) if args.classes else {}
    for name, _, path in (given.partition("=") for given in args.acceptors):
        if not name or not path or name in classes:
            raise UsageError("--class takes NAME=FILE, with a name that no other class has")
        classes[name] = Path(path)
    return classes


def _training_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("weighted", "counts", "symbols", "encoding")}


def build(args: Namespace) -> None:
    """estimate a language model from text"""
    check_model_output(args.output)
    options = _training_options(args) | _model_options(args)
    scratch = args.scratch
    if (args.memory or args.cluster) and not scratch and not is_stream(args.output):
        scratch = Path(args.output).parent
    options |= {"memory": args.memory, "scratch": scratch, "cluster": args.cluster}
    wfstlm.build(map(Path, args.text), **options).save(args.output)


def count(args: Namespace) -> None:
    """write the n-gram counts of a shard of text or lattices"""
    options = {
        name: getattr(args, name) for name in ("order", "lowercase", "normalize", "characters")
    }
    wfstlm.count(map(Path, args.text), args.output, **options, **_training_options(args))


def induce(args: Namespace) -> None:
    """find phrases and classes in text, and write them as a class file"""
    options = {name: getattr(args, name) for name in ("classes", "phrases", "encoding")}
    classes = wfstlm.induce_classes(map(Path, args.text), **options)
    write_lines(args.output, (f"{name}\t{phrase}" for name in classes for phrase in classes[name]))


def replace(args: Namespace) -> None:
    """give a model's classes new members, with no retraining"""
    check_model_output(args.output)
    if (classes := _classes(args)) is None:
        raise UsageError("give the new members with --classes or --class")
    wfstlm.load(args.model, encoding=args.encoding).with_classes(
        classes, encoding=args.encoding
    ).save(args.output)


def language(args: Namespace) -> None:
    """infer the k-TSS language of a sample: its sets I, F and T, and its acceptor"""
    if args.output:
        check_model_output(args.output)
    found = wfstlm.infer_language(map(Path, args.text), order=args.order, encoding=args.encoding)
    if args.output:
        found.model.save(args.output)
    sets = {"initial": found.initial, "final": found.final, "allowed": found.allowed}
    forbidden = len(found.alphabet) ** found.order - len(found.allowed)
    if forbidden <= _SHOWN_FORBIDDEN:
        sets["forbidden"] = frozenset(found.forbidden())
    if args.json:
        print_json({name: sorted(map(" ".join, segments)) for name, segments in sets.items()})
        return
    sizes = {"alphabet": len(found.alphabet)} | {name: len(sets[name]) for name in sets}
    for name, size in (sizes | {"forbidden": forbidden}).items():
        print(f"{name:<9}  {size}")
