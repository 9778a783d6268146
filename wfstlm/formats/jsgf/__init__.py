"""Grammars in the JSpeech Grammar Format (W3C Note of 5 June 2000), as acceptors over words.

`syntax` parses a file, `names` finds the rule that a reference means, and `compiler` makes the
acceptor. None of them needs pynini.
"""

from wfstlm.formats.jsgf.reading import (
    check_rule,
    names_file,
    opened_with_rule,
    read_acceptor,
    read_rules,
)
from wfstlm.formats.jsgf.syntax import is_jsgf

__all__ = ["check_rule", "is_jsgf", "names_file", "opened_with_rule", "read_acceptor", "read_rules"]
