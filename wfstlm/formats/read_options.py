"""How a model's file is to be read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from wfstlm._runtime.files import PathLike
from wfstlm._runtime.fst_libraries import pywrapfst
from wfstlm.errors import UsageError

TokenType: TypeAlias = "Literal['byte', 'utf8'] | pywrapfst.SymbolTableView"


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `wfstlm.load`."""

    backoff: str | None
    symbols: PathLike | None
    token_type: TokenType | None
    encoding: str

    def __post_init__(self) -> None:
        if self.backoff not in (None, "phi", "epsilon"):
            raise UsageError(
                f"back-off arcs are read as phi or as epsilon, not as {self.backoff!r}"
            )
        if self.token_type is None:
            return
        if self.symbols is not None:
            raise UsageError("the symbols and the token type both say what labels are; give one")
        if self.token_type not in ("byte", "utf8") and not hasattr(self.token_type, "member"):
            raise UsageError(
                f"token_type must be 'byte', 'utf8' or a SymbolTable, not {self.token_type!r}"
            )

    def refuse_token_type(self, name: str) -> None:
        if self.token_type is not None:
            raise UsageError(f"{name} is no FST, so it has no token type; leave that out")
