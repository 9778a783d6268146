"""What users stored, and the programs that they wrote, must keep working."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import wfstlm
from tests.released.make import HERE, results
from wfstlm import algebra, kenlm
from wfstlm.cli import make_parser

KNOWN = json.loads((HERE / "results.json").read_text())


@pytest.mark.parametrize("name", KNOWN)
def test_a_stored_file_gives_the_same_results(name):
    assert results(HERE / name) == pytest.approx(KNOWN[name], rel=1e-3 if ".am" in name else 1e-7)


def signature(function):
    given = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in given.parameters.values() if p.name[0] != "_"]
    return str(given.replace(parameters=bare, return_annotation=given.empty))


def members(name, value):
    if not inspect.isclass(value):
        yield name + (signature(value) if inspect.isfunction(value) else "")
        return
    fields = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    fields = [field for field in [*fields, *getattr(value, "_fields", ())] if field[0] != "_"]
    yield f"{name}: {', '.join(fields)}" if fields else name
    for key, member in vars(value).items():
        is_made_by_users = key == "__init__" and name.endswith(
            ("Decoder", "Lexicon", "kenlm.Model")
        )
        if (key[0] != "_" and key not in fields) or is_made_by_users:
            yield from members(f"{name}.{key}", getattr(member, "__func__", member))


def surface():
    for module in (wfstlm, algebra, kenlm):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in make_parser()._subparsers._group_actions[0].choices.items():
        flags = [flag for action in command._actions for flag in action.option_strings]
        yield f"wfstlm {name} {' '.join(sorted(flags))}"


def test_the_public_api_is_as_listed():
    """To add to it: python -m tests.released.test_promises. Nothing is ever taken away."""
    assert sorted(surface()) == (HERE / "api.txt").read_text().splitlines()


if __name__ == "__main__":
    Path(HERE / "api.txt").write_text("".join(f"{line}\n" for line in sorted(surface())))
