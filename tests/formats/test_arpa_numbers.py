"""How the numbers and words of an ARPA file are spelled."""

import numpy as np

import wfstlm
from wfstlm import _kernel
from wfstlm.text.vocabulary import Vocabulary


def test_a_number_has_the_fewest_digits_that_give_it_back():
    rng = np.random.default_rng(0)
    short = rng.integers(1, 10**5, 5000) / 10.0 ** rng.integers(4, 7, 5000)
    powers = np.float32(2) ** np.arange(-9, 6, dtype=np.float32)
    near = [np.nextafter(powers, np.float32(side)) for side in (0, 99)]
    halves = np.arange(1, 5000) / 1024
    values = np.concatenate([np.exp(rng.uniform(-6, 4, 20_000)), short, powers, *near, halves])
    values = (values * rng.choice([-1, 1], len(values)))[values > 0.002].astype(np.float32)
    text = _kernel.ArpaWriter(Vocabulary.of(["a"]).tokenizer).entries(
        np.empty((1, 0), np.int32),
        np.array([0, len(values)]),
        np.full(1, np.nan, np.float32),
        np.full(len(values), 5, np.int32),
        values,
        values,
    )
    first, _, second = zip(*map(str.split, text.tobytes().decode().splitlines()), strict=True)
    assert first == second and np.array_equal(np.array(first, np.float32), values)
    # Outside this range, and for numbers with few bits, an old C++ library gives nine digits.
    ours = np.flatnonzero((abs(values) > 2**-7) & (abs(values) < 8) & (values * 2**12 % 1 != 0))
    assert [first[i] for i in ours] == [np.format_float_positional(values[i]) for i in ours]


def test_words_of_any_length_are_written_whole(tmp_path):
    words = ["é" * (size // 2) + "a" * (size % 2) for size in [*range(1, 40), 60_000]]
    wfstlm.build([words]).save(tmp_path / "lm.arpa")
    lines = (tmp_path / "lm.arpa").read_text("utf-8").splitlines()
    padded = ["<s>", *words, "</s>"]
    expected = {" ".join(padded[i : i + n]) for i in range(len(padded)) for n in (1, 2, 3)}
    assert {line.split("\t")[1] for line in lines if "\t" in line} == expected | {"<unk>"}
