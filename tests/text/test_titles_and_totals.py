"""Rows that are no data, and data that is like them, in every kind of table."""

import pytest

import wfstlm
from wfstlm.classes.class_files import read_classes
from wfstlm.ctc.hot_words import read_hot_words
from wfstlm.experiments.transcripts import read_transcripts
from wfstlm.formats import count_files
from wfstlm.search.rescoring import read_nbest
from wfstlm.text.word_lists import read_word_list

pytestmark = pytest.mark.filterwarnings("error::wfstlm.Notice")

READERS = {
    "classes": lambda path: list(read_classes(path)),
    "transcripts": lambda path: list(read_transcripts(path)),
    "hot words": lambda path: list(read_hot_words(path, "utf-8")),
    "vocabulary": lambda path: read_word_list(path, "utf-8", lambda word: False),
    "lexicon": lambda path: wfstlm.Lexicon(path).words,
    "counts": lambda path: count_files.read([path], 1).vocabulary.words,
    "n-best": lambda path: list(read_nbest(path)),
}


@pytest.fixture
def read(tmp_path):
    def read(kind, text):
        (tmp_path / "table").write_text(text)
        return READERS[kind](tmp_path / "table")

    return read


@pytest.mark.parametrize("kind", ["hot words", "vocabulary"])
@pytest.mark.parametrize("text", ["a\t2\nb\t1.5\nTotal\t3.5\n", "a;2\nb;1,5\nTOTAL;3,5\n"])
def test_a_total_is_left_out_with_a_warning(read, kind, text):
    with pytest.warns(wfstlm.Notice, match="table:3: .* is the sum"):
        assert read(kind, text) == ["a", "b"]


@pytest.mark.parametrize(
    ("kind", "text"),
    [("counts", "a\t2\n</s>\t1\nTotal\t3\n"), ("n-best", "u 1 2 a\nu 3 4 b\nTotal\t4\t6\t\n")],
)
def test_a_total_in_a_programs_output_is_refused(read, kind, text):
    with pytest.raises(wfstlm.InputError, match="table:3: this is the sum"):
        read(kind, text)


@pytest.mark.parametrize("kind", ["hot words", "vocabulary", "counts"])
def test_total_is_also_a_word(read, kind):
    assert "Total" in read(kind, "a\t2\n</s>\t1\nTotal\t2\n")


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("hot words", "My list\na\t2\nb\t3\n"),
        ("hot words", "My list\n\na\nb\n"),
        ("vocabulary", "My list\t\n\t\na\t2\nb\t3\n"),
        ("classes", "My list\t\na\tx\nb\ty\n"),
        ("lexicon", "My list\na AH\nb B IY\n"),
        ("lexicon", "MY LIST\na\tAH\nb\tB IY\n"),
    ],
)
def test_a_title_is_announced(read, kind, text):
    with pytest.warns(wfstlm.Notice, match="table:1: .* if it is a title"):
        assert read(kind, text)[1:] == ["a", "b"]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("hot words", "new york\na\nb\n"),
        ("hot words", "new york\n\na\n\nb\n"),
        ("lexicon", "<unk> garbage\na\tAH\nb\tB IY\n"),
        ("lexicon", "be B IY\n\na AH\nb B IY\n"),
    ],
)
def test_a_first_line_like_the_rest_is_no_title(read, kind, text):
    assert len(read(kind, text)) == 3


def test_a_comment_that_may_be_an_entry_is_announced_and_the_remedy_works(read):
    with pytest.warns(wfstlm.Notice, match="table:1: '# SIL' is read as a comment"):
        assert read("lexicon", "# SIL\ncat k ae t\n") == ["cat"]
    assert read("lexicon", "#\tSIL\ncat k ae t\n") == ["#", "cat"]


def test_a_comma_in_a_number_does_not_start_a_bonus(read):
    phrases = ["10,000", "$1,250,000", "boston"]
    assert read("hot words", "\n".join(phrases)) == phrases
    assert read("hot words", '"10,000",5\nroute 66,2\nzoo,3\n') == ["10,000", "route 66", "zoo"]
    with pytest.warns(wfstlm.Notice, match="'3,5' is read as one phrase"):
        assert read("hot words", "3,5\nboston\n") == ["3,5", "boston"]
    with pytest.raises(wfstlm.InputError, match="table:2: the comma in '10,000'"):
        read("hot words", "boston,5\n10,000\n")


@pytest.mark.parametrize("kind", ["classes", "hot words", "vocabulary"])
def test_a_markdown_fence_is_no_row(read, kind):
    assert read(kind, "```tsv\na\t2\nb\t3\n```\n") == ["a", "b"]


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("lexicon", "a\tAH\nb\tB IY\tchecked\n", "'checked', is read as phones"),
        ("lexicon", "DH AH\tthe\nB IY\tb\n", "'the', is read as phones"),
        ("transcripts", "u1\tann\thello world\n", "all 3 columns"),
        ("counts", "a\t1.200\n</s>\t3\n", "if it marks thousands"),
        ("classes", "A\tx\nA.\ty\n", "are two classes"),
    ],
)
def test_what_a_spreadsheet_may_have_added_is_announced(read, kind, text, message):
    with pytest.warns(wfstlm.Notice, match=message):
        read(kind, text)


def test_a_hot_word_with_a_line_break_is_refused(read):
    with pytest.raises(wfstlm.InputError, match="table:1: a quote does not close"):
        read("hot words", '"new\nyork"\t5\n')
