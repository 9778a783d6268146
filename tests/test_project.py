"""The docs' examples, the public API, and the order of the layers."""

import ast
import doctest
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import wfstlm
from tests.conftest import ROOT
from wfstlm import algebra
from wfstlm.cli import make_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def labels(svg):
    return sorted(node.text for node in ElementTree.parse(svg).iterfind(".//{*}text"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```pycon" in p.read_text()], ids=lambda p: p.name
)
def test_the_examples_run_and_the_pictures_are_current(page, tmp_path, monkeypatch):
    pictures = re.findall(r"\(pictures/(.*?)\)", page.read_text())
    if pictures and not shutil.which("dot"):
        pytest.skip("needs Graphviz")
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed
    for name in pictures:
        assert labels(name) == labels(ROOT / "docs/pictures" / name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^#)]+)#?([^)]*)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
        ]


@pytest.mark.parametrize(("module", "page"), [(wfstlm, "python.md"), (algebra, "algebra.md")])
def test_every_public_name_exists_and_is_documented(module, page):
    text = (ROOT / "docs" / page).read_text()
    for name in module.__all__:
        assert getattr(module, name) is not None
        assert re.search(rf"`{name}\b", text), name


def test_every_command_is_documented_and_its_example_parses():
    import shlex

    parser, text = make_parser(), (ROOT / "docs/commands.md").read_text()
    for name, command in parser._subparsers._group_actions[0].choices.items():
        assert f"| `{name} " in text
        example = shlex.split(command.epilog.split("wfstlm", 1)[1].split(">")[0])
        assert parser.parse_args(example).run is command.get_default("run")


def test_imports_run_one_way():
    rows = re.findall(r"^\| (`[^|]*) \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    layers = [name for row in rows[1:] for name in re.findall(r"`(\w+)/?`", row)]
    for path in Path(wfstlm.__file__).parent.rglob("*.py"):
        own = path.relative_to(Path(wfstlm.__file__).parent).parts[0].removesuffix(".py")
        if own.startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "wfstlm":
                for used in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert layers.index(used) <= layers.index(own), f"{path} imports {used}"
