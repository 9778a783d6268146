"""Makes models and count files from text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from wfstlm._runtime.files import PathLike
from wfstlm._runtime.guard import guarding
from wfstlm._runtime.outputs import check_outputs
from wfstlm.errors import UsageError
from wfstlm.formats import count_files
from wfstlm.lm.build_options import BuildOptions
from wfstlm.lm.model import Model
from wfstlm.lm.training_data import (
    InputOptions,
    TrainingData,
    as_counts,
    read_counts,
    read_long_text,
    read_source,
)
from wfstlm.methods.method import Tunable
from wfstlm.ngram.sharded.resources import on_disk
from wfstlm.ngram.trie import checked_order
from wfstlm.text.corpus import Text
from wfstlm.text.preparation import Form, Preparation

if TYPE_CHECKING:
    from wfstlm.classes.definitions import Classes


@guarding()
def build(
    text: TrainingData,
    *,
    method: str = "phi",
    order: int = 3,
    smoothing: str | None = None,
    vocabulary: PathLike | Iterable[str] | None = None,
    top: int | None = None,
    open_vocabulary: bool | None = None,
    cutoffs: Sequence[float] | None = None,
    size: int | None = None,
    beta: Tunable | None = None,
    discount: Tunable | Sequence[Tunable] | None = None,
    as_published: bool = False,
    prune_count: float | None = None,
    prune_probability: float | None = None,
    prune_to: float | None = None,
    tune_pruned: bool = False,
    start_probability: float | None = None,
    classes: Classes | None = None,
    class_order: int | None = None,
    pseudo_count: float | None = None,
    mix_weight: float | None = None,
    mix_dev: Text | None = None,
    induce: Sequence[int] | None = None,
    dev: Text | None = None,
    lowercase: bool = False,
    normalize: Form | None = None,
    characters: bool = False,
    weighted: bool = False,
    counts: bool = False,
    symbols: PathLike | None = None,
    encoding: str = "utf-8",
    memory: int | str | None = None,
    scratch: PathLike | None = None,
    cluster: str | None = None,
) -> Model:
    """Estimates a language model from text, lattices or counts.

    Args:
        text: The path of a file with one sentence a line, or of a FAR of lattices; or a collection
            of sentences, `Path`s and lattices (`pynini.Fst`). Lattices give expected counts.
        method: The kind of automaton: "phi" (n-grams with failure back-off), "ktss" (k-testable in
            the strict sense), "vnsa" (variable n-grams with ε back-off) or "algebraic" (the model
            of ktss, made by `wfstlm.algebra`).
        order: The length of the longest n-grams.
        smoothing: For phi, "modified-kneser-ney", "kneser-ney", "absolute" or "witten-bell", each
            also with "-backoff", or "katz". For ktss, "witten-bell-backoff" or "none". For vnsa,
            "add-c", "add-1", "sub-1", "linear" or "good-turing". For algebraic,
            "witten-bell-backoff" or phi's first four. The default is the first that is named for
            the method.
        vocabulary: Keep only these words, or the first on each line of this file; the others become
            <unk>. By default all are kept.
        top: Keep only this many of the most frequent words, in place of a `vocabulary`.
        open_vocabulary: For phi, whether <unk> has a probability. By default it has under modified
            Kneser-Ney, with a limited vocabulary, and if the text holds it.
        cutoffs: For phi, drop the n-grams seen at most this often: a number for each order from 1.
            The last number also serves the higher orders.
        size: For phi, make the best model that can be found of at most this many n-grams, as
            `Model.info` counts them. Modified Kneser-Ney's discounts are then fitted to the text.
        beta: For vnsa, the share of a word's mass that goes to the longer history: by default 1, or
            "auto" to cross-validate.
        discount: For vnsa's linear smoothing, the share of its mass that each history frees; by
            default "auto", which cross-validates. A list gives a share, or "auto", to the n-grams
            seen once, twice and so on; the last also serves the higher counts.
        as_published: For algebraic, build the paper's literal model, which sums to less than one.
        prune_count: For vnsa, drop the histories that occurred at most this often.
        prune_probability: For ktss, drop the n-grams whose probability is under this.
        prune_to: For vnsa or ktss, choose the threshold that keeps this share, from 0 to 1, of the
            states and arcs.
        tune_pruned: For vnsa with `prune_to`, choose the "auto" values for the pruned model. By
            default they are chosen for the whole one.
        start_probability: For ktss, the probability that pruning gives to <s>; by default that of
            </s>.
        classes: Make a class model. This is a class file or a JSGF grammar; or a mapping from each
            class's name to a list of phrases, a mapping from phrases to weights, a pynini acceptor,
            or the path of a JSGF grammar or an FST.
        class_order: Put a k-TSS model of this order inside each class, in place of its list.
            With `induce` it is the order of the class models; by default 5, or `order` if higher.
        pseudo_count: How much a class's list counts beside the phrases of the text; by default 1.
            With 0, a class learns only from the text.
        mix_weight: Mix the class model with a word model, which gets this weight, from 0 to 1.
        mix_dev: Mix them with the weight that suits this development text best.
        induce: For each of these numbers, find so many classes of words, and mix an n-gram model
            over them with the word model, word by word. Try [100, 300, 1000].
        dev: With `induce`, the development text on which the mixture's weights are tuned.
        lowercase: Lower-case all text. The model keeps this option and the next two, and applies
            them to whatever it scores.
        normalize: Put all text into this Unicode normal form, such as "NFC".
        characters: Model characters, with <space> between words.
        weighted: Each sentence begins with its weight, and a lattice counts for its total weight.
            By default each counts once.
        counts: The files hold counts, as `count` writes them, rather than text.
        symbols: A file of `word label` lines, for lattices that have no symbol table.
        encoding: The character encoding of the text files.
        memory: Keep the build, and saving as .wlm or ARPA, under this size, in bytes or such as
            "1G", by working on disk. On a cluster it is what one task may use.
        scratch: The folder for that work; by default the system's temporary one. A large build
            with no `memory` also keeps nameless files there, if there is room.
        cluster: Build on the Dask scheduler at this address, whose workers must all see `scratch`.

    Returns:
        The model, ready to score or `save`.

    Example:
        >>> wfstlm.build(["a b", "a b", "b a"], method="ktss", order=2)
        <wfstlm.Model ktss, order 2>
    """
    arguments = dict(locals())
    for name in ("text", "weighted", "counts", "symbols", "memory", "scratch", "cluster"):
        del arguments[name]
    options = BuildOptions.of(**arguments)
    input_options = InputOptions(weighted, counts, symbols, encoding, options.prepare)
    if memory is None and cluster is None:
        return options.build(read_source(text, order, input_options), scratch)
    if not options.fits_on_disk:
        raise UsageError(
            "--memory and --cluster build smoothed phi and ktss models, "
            "with no classes, --induce or --prune-to"
        )
    with on_disk(memory, scratch, cluster) as resources:
        if counts:
            return options.build_on_disk(
                read_counts(text, order, input_options, resources), resources
            )
        long_text = read_long_text(text, input_options, resources.store)
        return options.build_on_disk(long_text, resources)


@guarding()
def count(
    text: TrainingData,
    output: PathLike,
    *,
    order: int = 3,
    lowercase: bool = False,
    normalize: Form | None = None,
    characters: bool = False,
    weighted: bool = False,
    counts: bool = False,
    symbols: PathLike | None = None,
    encoding: str = "utf-8",
) -> None:
    """Counts n-grams into a file, from which `build(..., counts=True)` can make a model.

    Args:
        text: The path of a file with one sentence a line, or of a FAR of lattices; or a collection
            of sentences, `Path`s and lattices (`pynini.Fst`). Lattices give expected counts.
        output: The file to write. Each line has an n-gram, a tab and its count.
        order: The length of the longest n-grams. All shorter ones are counted too.
        lowercase: Lower-case all text.
        normalize: Put all text into this Unicode normal form, such as "NFC".
        characters: Take characters as the units, with <space> between words.
        weighted: Each sentence begins with its weight, and a lattice counts for its total weight.
            By default each counts once.
        counts: The files already hold counts, which are added up.
        symbols: A file of `word label` lines, for lattices that have no symbol table.
        encoding: The character encoding of the files that are read.
    """
    input_options = InputOptions(
        weighted, counts, symbols, encoding, Preparation(lowercase, normalize, characters)
    )
    check_outputs(output)
    source = read_source(text, checked_order(order), input_options)
    count_files.write(output, as_counts(source, order))
