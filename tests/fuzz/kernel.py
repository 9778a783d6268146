"""Calls the kernel's entry points with arrays that are nearly, but not quite, what it expects."""

import gzip
import math
import struct

import numpy as np

from tests.formats.kenlm_binaries.make import FOLDER
from tests.fuzz.damage import FIELDS, FLOATS, NUMBERS
from tests.fuzz.readers import each
from wfstlm import _kernel
from wfstlm.fst.arc_table import fst_header
from wfstlm.text.vocabulary import RESERVED

LETTERS = _kernel.Tokenizer("".join(f"{word}\n" for word in [*RESERVED, *"abc"]))


def spoilt(rng, values, dtype):
    values = list(values)
    if values and rng.random() < 0.12:
        values[rng.randrange(len(values))] = rng.choice(FLOATS if "f" in dtype else NUMBERS)
    return np.array(values[: -1 if rng.random() < 0.02 else None]).astype(dtype)


def ints(rng, size, below):
    return spoilt(rng, (rng.randrange(max(below, 1)) for _ in range(size)), "i4")


def floats(rng, size, dtype="f8"):
    return spoilt(rng, (rng.uniform(-0.2, 3) for _ in range(size)), dtype)


def offsets(rng, rows, size):
    return spoilt(rng, [0, *sorted(rng.randint(0, size) for _ in range(rows - 1)), size], "i4")


def matrix(values, width):
    return values[: len(values) // width * width].reshape(-1, width)


def sentences(rng):
    tokens = [t for _ in range(rng.randrange(40)) for t in (2, *rng.choices(range(4, 8), k=2), 3)]
    return spoilt(rng, tokens, "i4")


def automaton(rng, states=None):
    states, arcs = states or rng.randint(1, 5), rng.randrange(60)
    backoff = spoilt(
        rng, (rng.randrange(-1, s + (rng.random() < 0.1)) for s in range(states)), "i4"
    )
    return _kernel.Automaton(
        offsets(rng, states, arcs),
        np.sort(ints(rng, arcs, 8) + rng.choice([0, 4, 4, 2**30 - 6])),
        floats(rng, arcs, "f4"),
        ints(rng, arcs, states),
        backoff,
        floats(rng, states, "f4"),
        floats(rng, states, "f4"),
        rng.randrange(states),
        0,
        rng.random() < 0.7,
        rng.random() < 0.5,
    )


def read_words(rng, reader):
    context = _kernel.Context()
    context._words = ints(rng, rng.choice([0, 1, 3, 70]), 8).astype("u4").tolist()
    words = rng.choices(["a", "b", "c", "x", "<s>", "</s>"], k=rng.choice([0, 3, 90]))
    for word in words:
        reader.base_score(context, word, context)
    reader.score(" ".join(words), rng.random() < 0.7, rng.random() < 0.7)
    reader.full_scores(" ".join(words), True, True)
    reader.lengths(sentences(rng))


def hashed(rng):
    tables, places = [], np.arange(1, 9)
    for is_top in [False, False, True][rng.randrange(4) :]:
        size, buckets = rng.randrange(90), np.zeros(16 * rng.choice([8, 8, 8, 9, 2]), np.int32)
        histories = spoilt(rng, rng.choices(places.tolist() or [1], k=size), "i4").view("u4")
        columns = histories, ints(rng, size, 8), floats(rng, size, "f4"), floats(rng, size, "f4")
        places, spilt = _kernel.fill_buckets(buckets, is_top, *columns)
        tables.append(_kernel.HashedTable(spoilt(rng, buckets, "i4"), spoilt(rng, spilt, "i4")))
    model = _kernel.HashedModel(floats(rng, 16, "f4"), tuple(tables))
    each(
        lambda: model.score(sentences(rng), True),
        lambda: model.lengths(sentences(rng)),
        lambda: model.ngrams(rng.randrange(6)),
        lambda: read_words(rng, _kernel.word_reader(model, LETTERS, True)),
    )


def text(rng):
    tokenizer = _kernel.Tokenizer("".join(f"{word}\n" for word in [*RESERVED, "a", "b", "é" * 40]))
    fields = rng.choice([FIELDS, ["a", "b", "-1.5", "-2", "\n", "\n", "long-enough-to-hash"]])
    given = "".join(
        rng.choice(fields) + rng.choice(["", " ", " ", "\t"]) for _ in range(rng.randrange(200))
    )
    size, length = rng.randrange(6), rng.randint(1, 3)
    histories = matrix(ints(rng, 3 * length, 8), length)
    numbers = floats(rng, size, "f4"), floats(rng, size, "f4")
    states = offsets(rng, 3, size).astype(np.int64), floats(rng, 3, "f4")
    each(
        lambda: tokenizer.parse_arpa(given, rng.choice([0, 1, 1, 2, 3, 2**40]), rng.random() < 0.5),
        lambda: tokenizer.encode(given, rng.random() < 0.5, rng.random() < 0.5),
        lambda: _kernel.ArpaWriter(tokenizer).entries(
            histories, *states, ints(rng, size, 8), *numbers
        ),
        lambda: automaton(rng).score_line(tokenizer, given, False),
        lambda: _kernel.Tokenizer(given).sorted(),
        lambda: read_words(rng, _kernel.word_reader(automaton(rng), LETTERS, rng.random() < 0.5)),
    )
    assert _kernel.count_lines(given) == given.count("\n")


def ngrams(rng):
    tokens, order, size = sentences(rng), rng.choice([0, 1, 2, 3, 3, 5, 65]), rng.randrange(200)
    weights, labels = floats(rng, rng.choice([0, len(tokens)])), rng.choice([-1, 0, 8, 8, 8, 8])
    cuts = ints(rng, rng.randrange(20), 8)
    index = rng.choice(["i4", "i8"])
    level = offsets(rng, 4, size).astype(index), ints(rng, size, 9)
    queries = ints(rng, size, 4).astype(index), ints(rng, size, 9)
    each(
        lambda: _kernel.count_ngrams(tokens, weights, labels, order),
        lambda: _kernel.scatter(tokens, weights, rng.choice([0, 2, 10**6]), order, cuts),
        lambda: _kernel.count_shard(matrix(tokens, order or 1), weights[:0], labels),
        lambda: _kernel.number_by_word(tokens, np.arange(8)),
        lambda: _kernel.find_ngrams(*level, *queries),
        lambda: _kernel.unpack_bits(tokens.view("u1"), size, order, rng.randrange(40), size // 4),
        lambda: _kernel.rank_ngrams(*level, *queries),
        lambda: _kernel.place_by_history(queries[0].copy(), np.zeros(rng.randrange(7), index)),
        lambda: _kernel.sort_by_word(*level, [floats(rng, size, "f4")]),
        lambda: _kernel.RowTable(rng.randint(0, 3)).number(matrix(tokens, 2)),
        lambda: _kernel.fst_arc_counts(ints(rng, size, 2).view("u1"), rng.randrange(9), 4),
        lambda: _kernel.suffix_costs(
            offsets(rng, 4, 3), ints(rng, 3, 4), floats(rng, 3), floats(rng, 4), True
        ),
    )


def packed(rng):
    """Sound enough to be walked, with histories of few children and of many."""
    orders, sizes = (
        [],
        [rng.choice([8, 9, 60]), *(rng.randrange(140) for _ in range(rng.randrange(4)))],
    )
    for size, above in zip(sizes, [*sizes[1:], 0], strict=True):
        widths = [rng.choice([8] * 20 + [3, 31, 31, rng.randrange(34)]) for _ in range(4)]
        fan = rng.choice([1, 5, 40])
        rows = np.array(
            [[i % fan, i % 2, i % 2, min(i * fan, above)] for i in range(size + 1)], "i4"
        )
        for _ in range(rng.choice([0, 0, 1, 9])):
            rows[rng.randrange(size + 1), rng.randrange(4)] = rng.randrange(140)
        books = floats(rng, 2, "f4"), floats(rng, 2, "f4")
        bases = ints(rng, size // 64 + 1, rng.choice([1, 1, 3]))
        orders.append(_kernel.PackedOrder(_kernel.pack(rows, widths), bases, *books, size, widths))
    each(lambda: orders[-1].field(rng.randrange(5)))
    trie = _kernel.PackedTrie(tuple(orders))
    each(trie.sizes, lambda: trie.lengths(sentences(rng)))
    each(lambda: read_words(rng, _kernel.word_reader(trie, LETTERS, True)))
    use_grammar(rng, trie)


def component(rng):
    states, size = rng.randint(1, 5), rng.choice([0, 9])
    kinds = ints(rng, states, 2).astype("u1")
    members = ints(rng, size, 8), floats(rng, size, "f4")
    return _kernel.Component(automaton(rng, states), kinds, *members)


def grammars(rng):
    grammar = plain = automaton(rng)
    if rng.random() < 0.5:
        grammar = _kernel.Hierarchy(plain, automaton(rng), ints(rng, 2, 1).tolist())
        each(lambda hierarchy=grammar: hierarchy.tag(sentences(rng)))
    if rng.random() < 0.3:
        grammar = _kernel.Mixture(plain, grammar, rng.choice([0.5, 0.5, *FLOATS]))
    elif rng.random() < 0.4:
        grammar = _kernel.Interpolation((component(rng), component(rng)), floats(rng, 8, "f4"))
    each(
        lambda: plain.follow(ints(rng, 9, 2), ints(rng, 9, 9)),
        lambda: plain.fst_states(0, rng.randrange(6), ints(rng, 12, 9)),
    )
    use_grammar(rng, grammar)


def use_grammar(rng, grammar):
    each(
        lambda: grammar.score(sentences(rng), rng.random() < 0.5),
        lambda: grammar.predict(sentences(rng)[:2], 9),
        lambda: _kernel.rescore(grammar, offsets(rng, 3, 5), ints(rng, 5, 8), ints(rng, 5, 3), 999),
        lambda: search(rng, grammar),
        lambda: ctc_search(rng, grammar),
        lambda: rescore_fst(rng, grammar),
    )


def rescore_fst(rng, grammar):
    """On a lattice with cycles, and wide enough for arcs to be shared."""
    header = fst_header("standard", 0, 3)
    data = header
    for _ in range(3):
        arcs = [(1, rng.randrange(9), rng.random(), rng.randrange(3)) for _ in range(20)]
        data += struct.pack("<fq", rng.choice([0, math.inf]), len(arcs))
        data += b"".join(struct.pack("<iifi", *arc) for arc in arcs)
    options = _kernel.FstOptions()
    options.max_size, options.beam = 500, rng.choice([math.inf, math.inf, 5])
    options.joins_paths, options.sums = rng.random() < 0.3, rng.random() < 0.5
    if isinstance(grammar, _kernel.Automaton) and rng.random() < 0.5:
        options.shortcuts = _kernel.Shortcuts(grammar)
    _kernel.rescore_fst(
        grammar, True, data, len(header), False, lambda _, label: (0, [label + 3]), options
    )


def network(rng):
    states, arcs = rng.randint(1, 5), rng.randrange(20)
    inputs, parts = np.sort(ints(rng, arcs, 4)), ints(rng, arcs, 3).astype("u1")
    outputs = spoilt(rng, rng.choices([0, 0, 0, 4, 5, 6, 9], k=arcs), "i4")
    return _kernel.Network(
        offsets(rng, states, arcs),
        inputs,
        outputs,
        parts,
        floats(rng, arcs),
        ints(rng, arcs, states),
        floats(rng, states),
        0,
        8,
        rng.random() < 0.5,
    )


def search(rng, grammar):
    weights = [*floats(rng, 3).tolist(), 0]
    options = 10, rng.choice([1, 5, 99]), *weights[:3], rng.random() < 0.5
    exercise(rng, _kernel.Search(network(rng), grammar, *options))


def prefixes(rng):
    """A network that a CTC search may accept: arcs read and go on, or write and go back."""
    states = rng.randint(1, 6)
    arcs = []
    for state in range(states):
        arcs += [(state, 0, rng.choice([4, 5, 6, 9]), 0)] * (rng.random() < 0.5)
        columns = sorted(rng.sample(range(1, 5), 2)) * (state + 1 < states)
        arcs += [(state, column, 0, rng.randrange(state + 1, states)) for column in columns]
    sources, inputs, outputs, targets = np.array(arcs, "i4").reshape(-1, 4).T.copy()
    starts = np.searchsorted(sources, range(states + 1)).astype("i4")
    parts, costs = np.zeros(len(arcs), "u1"), floats(rng, len(arcs))
    targets = spoilt(rng, targets.tolist(), "i4")
    finals = floats(rng, states)
    return _kernel.Network(starts, inputs, outputs, parts, costs, targets, finals, 0, 8, False)


def ctc_search(rng, grammar):
    roles = spoilt(rng, [0, *rng.choices([1, 1, 11, 21, 25, 30, 33], k=3)], "u1")
    speller = grammar if isinstance(grammar, _kernel.Automaton) and rng.random() < 0.5 else None
    units = offsets(rng, 7, 8), ints(rng, 8, 9)
    graph = _kernel.CtcGraph(
        prefixes(rng), roles, *units, rng.random() < 0.5, ints(rng, 7, 9), speller, 5
    )
    beams = 10, rng.choice([1, 5, 99]), rng.choice([0, 5])
    weights = np.abs(floats(rng, 6)).tolist()[:5]
    running = _kernel.CtcSearch(graph, grammar, *beams, *weights, rng.random() < 0.8)
    exercise(
        rng,
        running,
        lambda: running.begin(prefixes(rng), np.abs(floats(rng, rng.randint(1, 6), "f4"))),
        lambda: running.columns_of(running.FIRST_SPELT + rng.randrange(-1, 20)),
    )


def exercise(rng, running, *more):
    steps = [running.begin, running.lattice, lambda: running.best(rng.random() < 0.5).links]
    steps += [lambda: running.partial().links, *more]
    steps += [lambda: running.advance(-matrix(floats(rng, 12, "f4"), 3))] * 2
    each(*[running.begin] * (rng.random() < 0.9), *rng.choices(steps, k=8))


def alignments(rng):
    text, written = (np.array(rng.choices(b"ab ", k=k), "u1") for k in (rng.randrange(5), 4))
    choices = offsets(rng, 6, 20), ints(rng, 20, 4), -floats(rng, 20, "f4")
    _kernel.sum_alignments(text, written, offsets(rng, 4, 4), *choices)


def pairs(rng):
    def align():
        lengths = [spoilt(rng, [2, 3, 1], "i4") for _ in range(3)]
        lattices = _kernel.Alignments(ints(rng, 6, 3), lengths[0], ints(rng, 6, 3), *lengths[1:])
        size = len(lattices.pairs()[0])
        lattices.expected_counts(floats(rng, size))
        lattices.best(floats(rng, size))

    def pronounce():
        chunks = [ints(rng, rng.randrange(3), 3).tolist() for _ in range(6)]
        model = _kernel.PairModel(automaton(rng), sorted(ints(rng, 6, 2).tolist()), chunks)
        word, beam = ints(rng, 3, 2).tolist(), rng.choice([10, 10, *FLOATS])
        model.best(word, 3, beam, rng.choice([0, 1, 50]), rng.random() < 0.5)
        model.costs(word, chunks, beam, 50)

    each(align, pronounce)


def mixtures(rng):
    rows, runs, width = rng.randint(1, 40), rng.randint(1, 3), rng.randint(1, 20)
    scores = matrix(floats(rng, rows * width, "f4"), width)
    out = np.empty((2, runs, width + (rng.random() < 0.05)), "f4")
    _kernel.sum_runs(scores, offsets(rng, runs, rows), -60, *out)


def exchange(rng):
    size = rng.randrange(30)
    counts = spoilt(rng, (rng.choice([1, 1, 2, 70000]) for _ in range(size)), "i4")
    labels = ints(rng, size, 9), ints(rng, size, 9)
    search = _kernel.Exchange(*labels, counts, ints(rng, 9, 5), rng.choice([0, 1, 3, 3, 7, 2**40]))
    each(lambda: search.sweep(ints(rng, 20, 9)), search.score, search.classes)


def kenlm(rng):
    data = np.frombuffer(gzip.decompress((FOLDER / "full.probing.gz").read_bytes()), np.uint8)
    tables = _kernel.KenlmProbing(data, 144, data[108:140].view("<u8").tolist(), 1.5, False)
    table = _kernel.KenlmHashTable(tables, rng.randrange(1, 6))
    keys = table.read(ints(rng, 50, len(table)))[0]
    starts, stops = np.sort(ints(rng, 6, 3)).astype("i8"), ints(rng, 6, 51).astype("i8")
    histories = ints(rng, 6, 13), -floats(rng, 6, "f4"), starts, stops
    each(
        lambda: table.join(*histories, keys, -floats(rng, 50, "f4"), rng.random() < 0.5),
        lambda: table.split(keys, rng.randrange(20)),
        lambda: _kernel.split_bigram_keys(keys, ints(rng, rng.randrange(100), 13)),
        lambda: read_words(rng, _kernel.binary_reader(tables)),
        lambda: _kernel.KenlmScorer(tables, ints(rng, 8, 13), False).score(sentences(rng), True),
    )


TARGETS = {
    f"kernel.{f.__name__}": f
    for f in (text, ngrams, packed, hashed, kenlm, grammars, alignments, pairs, mixtures, exchange)
}
