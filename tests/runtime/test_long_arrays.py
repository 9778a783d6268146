"""Arrays on disk, against NumPy in memory."""

import numpy as np
import pytest

from wfstlm._runtime.arrays import distinct, offsets_of, ranges, ratio
from wfstlm._runtime.long_arrays import LongArray, Workspace, in_memory


def changed(change):
    def work(x, i):
        x = x.copy()
        change(x, i)
        return x

    return work


# Of floats x with many ties, and indices i into them.
OPERATIONS = {
    "arithmetic": lambda x, i: np.where(i % 2 == 0, ratio(x, i * 1.0), -x * np.ones(1)),
    "take": lambda x, i: x[i],
    "mask": lambda x, i: x[i % 3 == 0],
    "slices": lambda x, i: np.concatenate([[1], *np.split(x, [3, 5])[::-1], i[2:-2]]),
    "bincount": lambda x, i: np.bincount(i, x, len(x)).astype(float),
    "cumsum": lambda x, _: np.cumsum(x),
    "offsets": lambda x, i: offsets_of(i, len(x)),
    "ranges": lambda _, i: ranges(i, i + i % 4)[1],
    "argsort": lambda x, _: np.argsort(x, kind="stable"),
    "distinct": lambda _, i: np.concatenate(distinct(i)),
    "searchsorted": lambda _, i: np.searchsorted(np.cumsum(i % 3), i),
    "partition": lambda x, _: np.partition(x, len(x) // 3)[len(x) // 3 :][:1] if len(x) else x,
    "flatnonzero": lambda _, i: np.flatnonzero(i % 5),
    "maximum.at": changed(lambda x, i: np.maximum.at(x, i, i / 300)),
    "set": changed(lambda x, i: x.__setitem__(i, i / 7)),
    "set a mask": changed(lambda x, i: x.__setitem__(i % 2 == 0, 5)),
    "in place": changed(lambda x, i: x.__iadd__(i)),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_gives_numpys_bits_and_leaves_no_file(tmp_path, name):
    rng = np.random.default_rng(0)
    for size, items in [(0, 5), (1, 5), (2, 1), (20, 5), (21, 5), (300, 9), (300, 1000)]:
        space = Workspace(tmp_path, items)
        x, i = rng.random(40)[rng.zipf(1.5, size) % 40], rng.integers(size or 1, size=size)
        found, expected = (
            OPERATIONS[name](*arrays) for arrays in ([space.joined([x]), space.joined([i])], [x, i])
        )
        assert isinstance(found, LongArray) and found.dtype == expected.dtype
        assert in_memory(found).tobytes() == expected.tobytes()
    del found
    assert not list(tmp_path.iterdir())


def test_a_long_array_is_never_read_whole_by_accident(tmp_path):
    places = Workspace(tmp_path, 10).zeros(11, int)
    for misuse in (np.zeros(1).take, np.median, np.add.reduce, bool):
        with pytest.raises(TypeError):
            misuse(places)


def test_places_beyond_32_bits(tmp_path):
    """The file is sparse, and windows that no index falls into are not read."""
    array = Workspace(tmp_path, 1 << 18).zeros(2**32 + 10, np.int8)
    places = np.array([2**32 + 5, 5, 2**31 + 5])
    array[places] = np.array([1, 2, 3], np.int8)
    assert array[places].tolist() == [1, 2, 3] == [array[at] for at in places]
