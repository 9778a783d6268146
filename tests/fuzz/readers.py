"""Each reader, with a good file to damage, and what a user would do with the result."""

import gzip
import json
import struct
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np

import wfstlm
from tests import tones
from tests.conftest import ROOT
from tests.formats.kenlm_binaries.make import BINARIES, FOLDER
from tests.fuzz import sphinx
from tests.fuzz.damage import as_bytes, as_container, as_sound_container, as_text
from tests.fuzz.saved_decoders import any_saved_decoder
from tests.fuzz.token_lists import any_token_list
from wfstlm import algebra, kenlm
from wfstlm._runtime.fst_libraries import pynini, pywrapfst
from wfstlm.ctc.emissions import read_emissions

RELEASED = ROOT / "tests/released"
TEXT = ["a b c", "a b d", "c a b", "d", "b b a c"]
TOKENS = ["_", "|", "a", "b", "c", "d"]
LOGITS = 5 * np.eye(6, dtype=np.float32)[[2, 1, 3, 0, 1, 4]]
JSGF = b"""#JSGF V1.0 UTF-8 en;
grammar p.g; // A comment
import <p.g.*>;
public <s> = /2/ a [ <t> ] {tag} | /0.5/ ( "b c" | <NULL> ) + <g.u> | /1/ <VOID> ;
public <t> = <t> b | c * ; /* Another */
<u> = d <u> | a ;
"""
SOUND = tones.speak("a", np.random.default_rng(0))


def each(*steps):
    """One refusal must not hide the faults of the other steps."""
    for step in steps:
        with suppress(wfstlm.InputError):
            step()


def wide_lattice():
    words = algebra.corpus_acceptor(["a", "b", "c", "d", "x"])
    return pynini.arcmap(words + words + words, map_type="to_std").optimize()


def use_model(folder, source):
    model = wfstlm.load(source)
    each(
        lambda: model.perplexity([*TEXT, "x a y"]),
        lambda: model.score("a x b", viterbi=True),
        lambda: model.word_scores("a b x"),
        lambda: model.predict("a"),
        model.info,
        model.check,
        lambda: model.sample(1, max_words=4),
        lambda: model.prune(threshold=0.01).score("a"),
        lambda: model.compact().score("a"),
        lambda: model.hashed().score("a"),
        lambda: model.save(folder / "out.arpa"),
        lambda: wfstlm.draw(model),
        lambda: model.nbest(pynini.union("a b", "a x", "c"), 2, beam=5),
        lambda: algebra.compose(wide_lattice(), model),
        lambda: wfstlm.CtcDecoder(TOKENS, model, blank=0, nbest=2).decode(LOGITS),
    )


def use_kenlm(folder, path):
    def score():
        with suppress(OSError):
            model = kenlm.Model(path)
            return model.score("a b x the é"), list(model.full_scores("a a a of a b c", bos=False))

    each(score)
    use_model(folder, path)


def use_am(path):
    am = wfstlm.load_am(path)
    each(am.to_fst, lambda: wfstlm.Decoder(am, tones.LEXICON, RELEASED / "phi.wlm").decode(SOUND))


def use_g2p(path):
    model = wfstlm.load_g2p(path)
    each(lambda: model.nbest("Cabé"), lambda: model.pronounce("ax", viterbi=True), model.to_fst)


def use_lattices(path):
    for lattice in wfstlm.load_lattices(path).values():
        each(lattice.best, lattice.to_fst, partial(lattice.nbest, 3))
        each(partial(lattice.rescore, RELEASED / "phi.wlm"))


def any_fst(folder, rng):
    """Cycles of ε and φ arcs, at any cost."""
    fst, symbols = pynini.Fst(), pywrapfst.SymbolTable()
    for symbol in ["<eps>", "<phi>", "<s>", "</s>", "a", "b"]:
        symbols.add_symbol(symbol)
    fst.add_states(states := rng.randint(1, 5))
    for _ in range(rng.randrange(10)):
        label, cost = rng.choice([0, 0, 0, 1, 2, 3, 4, 4, 4, 5, 5]), rng.choice([0, 0.5, 1, 3, -1])
        fst.add_arc(rng.randrange(states), pynini.Arc(label, label, cost, rng.randrange(states)))
    fst.set_start(0).set_final(rng.randrange(states)).set_input_symbols(symbols)
    each(lambda: wfstlm.build(TEXT, classes={"X": fst}).score("a b"))
    each(lambda: wfstlm.build([fst]).score("a b"))
    use_model(folder, fst)


def targets(folder):
    model, am = wfstlm.load(RELEASED / "phi.wlm"), wfstlm.load_am(RELEASED / "monophones.am")
    ctc = wfstlm.CtcDecoder(TOKENS, model, blank=0)
    for name in ("lm.arpa", "lm.fst", "lm.txt"):
        model.save(folder / name)
    pywrapfst.convert(model.to_fst(), "const").write(folder / "const.fst")
    pywrapfst.convert(model.to_fst(), "compact_acceptor").write(folder / "compact.fst")
    # Some of its histories have enough children for signposts.
    words = ["".join(letters) for letters in product("abc", repeat=4)]
    wide = [*TEXT, *(f"a b {word} a" for word in words)]
    wfstlm.build(wide, order=4).compact().save(folder / "packed.wlm")
    wfstlm.build(wide, order=4).hashed().save(folder / "hashed.wlm")
    model.save(folder / "G.txt", backoff="kaldi")
    wfstlm.count(TEXT, folder / "counts")
    np.save(folder / "one.npy", LOGITS)
    np.savez_compressed(folder / "two.npz", x=LOGITS, y=LOGITS)
    ark = b"u \0BFM " + struct.pack("<bibi", 4, 6, 4, 6) + LOGITS.tobytes()
    lexicon = "".join(f"{word} 0.5 {p}\n" for word, own in tones.LEXICON.items() for p in own)

    strings = pynini.union("a b", "c é", "d") + pynini.accep(" a", weight=1).closure()

    def fuzz(good, damage, use):
        data = good.read_bytes() if hasattr(good, "read_bytes") else good

        def case(rng):
            # A new file, since the last one may still be mapped.
            (path := folder / "damaged").unlink(missing_ok=True)
            path.write_bytes(damage(data, rng))
            use(path)

        return case

    def decode(path):
        return [ctc.decode(matrix) for _, matrix in read_emissions(path)]

    def build(**options):
        return wfstlm.build(**{"text": TEXT, **options}).perplexity(TEXT)

    load = partial(use_model, folder)
    # Files of version 1 have no checksums, so their damage gets furthest.
    models = [path for path in sorted(RELEASED.glob("*.wlm")) if "-" not in path.name]
    ams = [path for path in sorted(RELEASED.glob("*.am")) if "-" not in path.name]
    return {
        **{
            path.name: fuzz(path, as_container, load)
            for path in [*models, RELEASED / "phi-2.wlm", RELEASED / "mixture-2.wlm"]
        },
        **{path.name: fuzz(path, as_container, use_am) for path in ams},
        **{
            f"kenlm.{name}": fuzz(
                gzip.decompress((FOLDER / f"{name}.gz").read_bytes()),
                lambda data, rng: as_bytes(data, rng, rng.choice([0, 88])),
                partial(use_kenlm, folder),
            )
            for name in BINARIES
            if name.endswith(("rest", "array", "quantised", "-v")) or name == "pruned.probing"
        },
        **sphinx.targets(folder, use_am, load),
        "packed": fuzz(folder / "packed.wlm", as_sound_container, load),
        "hashed": fuzz(folder / "hashed.wlm", as_sound_container, load),
        "g2p": fuzz(RELEASED / "pairs.g2p", as_sound_container, use_g2p),
        "arpa": fuzz(folder / "lm.arpa", as_text, load),
        "gzip": fuzz(gzip.compress((folder / "lm.arpa").read_bytes(), mtime=0), as_bytes, load),
        "vector": fuzz(folder / "lm.fst", as_bytes, load),
        "const": fuzz(folder / "const.fst", as_bytes, load),
        "compact": fuzz(folder / "compact.fst", as_bytes, load),
        "kaldi": fuzz(folder / "G.txt", as_text, load),
        "att": fuzz(folder / "lm.txt", as_text, load),
        "jsgf": fuzz(JSGF, as_text, load),
        "rules": fuzz(JSGF, as_text, lambda path: build(classes=path)),
        "bytes": fuzz(strings.write_to_string(), as_bytes, load),
        "cycles": partial(any_fst, folder),
        "far": fuzz(RELEASED / "lattices.far", as_bytes, use_lattices),
        "counts": fuzz(folder / "counts", as_text, lambda path: build(text=path, counts=True)),
        "weights": fuzz(
            b"1 a b\n2.5 b c a\n3 d\n", as_text, lambda p: build(text=p, weighted=True)
        ),
        "classes": fuzz(b"X\ta b\t2\nX\tc\nY\td\t1\n", as_text, lambda path: build(classes=path)),
        "lexicon": fuzz(
            lexicon.encode(), as_text, lambda p: wfstlm.Decoder(am, p, model).decode(SOUND)
        ),
        "plain-lexicon": fuzz(
            lexicon.replace(" 0.5", "").encode(),
            as_text,
            lambda path: wfstlm.Decoder(am, path, model).decode(SOUND),
        ),
        "tokens": fuzz(
            json.dumps(dict(zip(TOKENS, range(6), strict=True)), indent=1).encode(),
            as_text,
            lambda path: wfstlm.CtcDecoder(path, model, blank=0).decode(LOGITS),
        ),
        "token-lists": partial(any_token_list, folder),
        "saved-decoders": partial(any_saved_decoder, folder),
        "npy": fuzz(folder / "one.npy", as_bytes, decode),
        "npz": fuzz(folder / "two.npz", as_bytes, decode),
        "ark": fuzz(ark, as_bytes, decode),
    }
