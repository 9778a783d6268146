"""Runs PocketSphinx and wfstlm, and tunes both alike, for the jobs that set them side by side."""

import json
import math
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import wfstlm
from benchmarks.measure import PEERS, WFSTLM, Command

Options = dict[str, Any]

# Its defaults, for each of its three passes.
_WEIGHTS = {"lw": 6.5, "fwdflatlw": 8.5, "bestpathlw": 9.5}
_BEAMS = {"beam": 1e-48, "pbeam": 1e-48, "lpbeam": 1e-40, "fwdflatbeam": 1e-64}
_BEAMS |= dict.fromkeys(["wbeam", "lponlybeam", "fwdflatwbeam"], 7e-29)
_INSERTION_PROBABILITY = 0.65


class Setting(NamedTuple):
    """A step away from a system's own defaults, so that both can take the same steps."""

    weight: float = 1  # Multiplies the LM weight.
    penalty: float = 0  # Is added to the word penalty, in nats.
    beam: float = 1  # Multiplies the beams, in nats.


System = Callable[[Path, Setting], Command]  # Decodes a data folder.


def peer(options: Options) -> System:
    def command(data: Path, setting: Setting) -> Command:
        given = options | {"wip": _INSERTION_PROBABILITY * math.exp(-setting.penalty)}
        given |= {name: setting.weight * weight for name, weight in _WEIGHTS.items()}
        given |= {name: beam**setting.beam for name, beam in _BEAMS.items()}
        script = Path(__file__).with_name("sphinx_peer.py")
        return [PEERS / "python", "-P", script, data / "wav.scp", json.dumps(given, default=str)]

    return command


def ours() -> System:
    """With the English models."""
    defaults = wfstlm.load_am().settings

    def command(data: Path, setting: Setting) -> Command:
        options = [
            f"--lm-weight={defaults['lm_weight'] * setting.weight}",
            f"--word-penalty={defaults['word_penalty'] + setting.penalty}",
            f"--beam={defaults['beam'] * setting.beam}",
        ]
        return [*WFSTLM, "decode", "-q", data, *options]

    return command


class Tries:
    """A system's WERs on development data. A file keeps them, so that none is measured twice."""

    def __init__(self, system: System, data: Path, file: Path) -> None:
        self._system, self._data, self._file = system, data, file
        file.parent.mkdir(parents=True, exist_ok=True)
        self._known: dict[str, float] = json.loads(file.read_text()) if file.exists() else {}

    def wer(self, setting: Setting) -> float:
        key = " ".join(f"{value:.4g}" for value in setting)
        if key not in self._known:
            heard = self._file.with_suffix(".heard")
            heard.write_bytes(subprocess.check_output(self._system(self._data, setting)))
            self._known[key] = wer_of(self._data, heard)
            self._file.write_text(json.dumps(self._known, indent=1))
        return self._known[key]

    def best(self, settings: Iterable[Setting]) -> Setting:
        """The first of those with the fewest errors."""
        return min(settings, key=self.wer)


def wer_of(data: Path, heard: Path) -> float:
    return float(wfstlm.wer(data / "text", heard)["wer"])
