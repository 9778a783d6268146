import os
import re
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

import wfstlm
from wfstlm._runtime import fst_libraries, sizes
from wfstlm.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("WFSTLM_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
WRITTEN_FOR_NO_PYNINI = ("test_without_pynini.py", "test_smoke.py")


def pytest_configure():
    """Where pynini is absent, a test is skipped at its first use of it."""
    if not fst_libraries.has_pynini():
        fst_libraries._imported = skip_for_want_of_pynini


def skip_for_want_of_pynini(name, feature):
    pytest.skip("needs pynini", allow_module_level=True)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """A subprocess or a doctest cannot skip its test. It fails, and says that it needs pynini."""
    report = yield
    if not report.failed or fst_libraries.has_pynini() or item.path.name in WRITTEN_FOR_NO_PYNINI:
        return report
    said = f"{call.excinfo and call.excinfo.value} {report.capstdout}"
    if re.search("needs pynini|No module named 'py(nini|wrapfst)'", said):
        report.outcome = "skipped"
        report.longrepr = (str(item.path), item.location[1], "Skipped: needs pynini")
    return report


TINY = {
    "READ_BYTES": 97,
    "FLUSH_BYTES": 500,
    "WINDOW_BYTES": 256,
    "BLOCK_SENTENCES": 3,
    "SHARD_TOKENS": 150,
    "SPILLED_NGRAMS": 0,
    "SORTED_ITEMS": 300,
    "ARPA_ROWS": 20,
    "PART_ITEMS": 13,
    "THREADED_ARCS": 0,
    "AUDIO_SAMPLES": 777,
}


@pytest.fixture(params=[1, 2, 7], ids="{} threads".format)
def tiny_blocks(request):
    """A context in which all work is cut into tiny parts, on 1, 2 and 7 threads."""
    return lambda: mock.patch.multiple(sizes, THREADS=request.param, **TINY)


@pytest.fixture(scope="session")
def data():
    """The public corpora, which are not part of the project."""
    folder = Path(os.environ.get("WFSTLM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs the public corpora; point WFSTLM_DATA at them")
    return folder.resolve()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, checks its exit status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*args, status=0):
        try:
            actual = main([str(arg) for arg in args])
        except SystemExit as stop:
            actual = stop.code
        printed = capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return run


@pytest.fixture(scope="session")
def speech(tmp_path_factory):
    """A folder with train/, test/, lexicon.txt, tones.am and lm.wlm."""
    from tests import tones

    folder = tmp_path_factory.mktemp("speech")
    tones.write_folder(folder / "train", 40, seed=0)
    tones.write_folder(folder / "test", 6, seed=1)
    lines = (f"{word} {p}\n" for word, variants in tones.LEXICON.items() for p in variants)
    (folder / "lexicon.txt").write_text("".join(lines))
    wfstlm.train_am(folder / "train", folder / "lexicon.txt", gaussians=2).save(folder / "tones.am")
    wfstlm.build(folder / "train/sentences", order=2).save(folder / "lm.wlm")
    return folder
