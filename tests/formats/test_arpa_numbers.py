"""The numbers of an ARPA file, against NumPy's shortest digits."""

import numpy as np

from wfstlm.text.vocabulary import Vocabulary


def test_a_number_has_the_fewest_digits_that_give_it_back():
    rng = np.random.default_rng(0)
    short = rng.integers(1, 10**5, 5000) / 10.0 ** rng.integers(4, 7, 5000)
    powers = np.float32(2) ** np.arange(-9, 6, dtype=np.float32)
    near = [np.nextafter(powers, np.float32(side)) for side in (0, 99)]
    halves = np.arange(1, 5000) / 1024
    values = np.concatenate([np.exp(rng.uniform(-6, 4, 20_000)), short, powers, *near, halves])
    values = (values * rng.choice([-1, 1], len(values)))[values > 0.002].astype(np.float32)
    text = Vocabulary.of(["a"]).tokenizer.format_arpa(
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
