"""The decoder's weights and beams."""

import json
import math
from dataclasses import dataclass, fields
from numbers import Real

from wfstlm.errors import InputError, UsageError
from wfstlm.files import PathLike, name_of, read_blocks


@dataclass(frozen=True)
class SearchSettings:
    """A path costs acoustic + lm_weight · language model + word_penalty · words, all in nats."""

    beam: float = 150.0
    max_active: int = 5000
    lm_weight: float = 12.0
    word_penalty: float = 0.0

    def __post_init__(self) -> None:
        if not self.beam > 0 or not self.max_active >= 1:
            raise UsageError("the beam must be above 0, and max-active 1 or more")
        if not 0 <= self.lm_weight < math.inf or not math.isfinite(self.word_penalty):
            raise UsageError("the LM weight must be finite and 0 or more, and the penalty finite")


def read_settings(path: PathLike) -> SearchSettings:
    """Reads the JSON that `wfstlm tune` prints. Other keys, such as its WER, are passed over."""
    try:
        given = json.loads("".join(block.text for block in read_blocks(path)))
    except json.JSONDecodeError as error:
        raise InputError(f"{name_of(path)}:{error.lineno}: not JSON ({error.msg})") from None
    names = [field.name for field in fields(SearchSettings)]
    known = {name: given[name] for name in names if isinstance(given, dict) and name in given}
    if not known or not all(isinstance(value, Real) for value in known.values()):
        raise InputError(f"{name_of(path)}: expected numbers for {', '.join(names)}")
    return SearchSettings(**known)
