"""LibriSpeech with Sphinx's English models, beside PocketSphinx on the same files.

    python -m benchmarks.sphinx_english [--only {tune,ready,test}] [FOLDER]

The folder holds the `dev` and `test` of recipes.librispeech.prepare. Each system's tries on `dev`
and each finished part of `test` are kept in exp/benchmarks/english/, so a run resumes. Delete that
folder's test/ to decode again, or a system's .json to tune it again.
"""

import argparse
import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import wfstlm
from benchmarks.measure import (
    ONE_CORE,
    WORK,
    Command,
    heading,
    in_turn,
    printed,
    require,
    row,
    run_by_cpu,
)
from benchmarks.sphinx_settings import Setting, System, Tries, ours, peer
from wfstlm.hmm import english

FOLDER = WORK / "english"
WEIGHT_STEP, PENALTY_STEP = 1.15, 4.0
PARTS = 12


def part_of(data: Path, name: str, chosen: slice) -> Path:
    (folder := FOLDER / name).mkdir(parents=True, exist_ok=True)
    for file in ("wav.scp", "text"):
        (folder / file).write_text("".join((data / file).read_text().splitlines(True)[chosen]))
    return folder


def tuned(tries: Tries) -> Setting:
    """The defaults, a step each way in the weight and in the penalty, and both better steps."""
    weight = tries.best(Setting(weight=WEIGHT_STEP**way) for way in (-1, 1))
    penalty = tries.best(Setting(penalty=PENALTY_STEP * way) for way in (-1, 1))
    return tries.best([Setting(), weight, penalty, Setting(weight.weight, penalty.penalty)])


def time_starting() -> None:
    def decoder(arguments: str) -> Command:
        return [sys.executable, "-c", f"import wfstlm; wfstlm.Decoder({arguments})"]

    (empty := FOLDER / "empty").mkdir(parents=True, exist_ok=True)
    (empty / "wav.scp").write_text("")
    commands = {
        "wfstlm": decoder(""),
        "wfstlm, from the .lm.bin": decoder(f"lm={str(english.files().lm)!r}"),
        "PocketSphinx": peer({})(empty, Setting()),
    }
    english.language_model()  # Makes its copy, as a first run does.
    times = in_turn(*(partial(run_by_cpu, [*ONE_CORE, *each]) for each in commands.values()))
    heading("System", "Ready in", "Peak")
    for name, (seconds, megabytes) in zip(commands, times, strict=True):
        row(name, f"{seconds:.2f} s", f"{megabytes:,.0f} MB")


def decoded(part: Path, name: str, command: Command) -> dict[str, Any]:
    """What the command took and heard."""
    if not (kept := part / f"{name}.json").exists():
        figures = run_by_cpu([*ONE_CORE, *command])
        kept.write_text(json.dumps(figures._asdict() | {"heard": printed()}))
    return dict(json.loads(kept.read_text()))


def counts_by_speaker(test: Path, heard: str) -> list[tuple[int, int]]:
    """Errors and words. An id of LibriSpeech begins with its speaker."""
    said, counts = (test / "text").read_text(), []
    for speaker in sorted({line.split("-")[0] for line in said.splitlines()}):
        for name, text in (("said", said), ("heard", heard)):
            own = (line for line in text.splitlines(True) if line.startswith(f"{speaker}-"))
            (FOLDER / name).write_text("".join(own))
        found = wfstlm.wer(FOLDER / "said", FOLDER / "heard", format="kaldi")
        errors = sum(found[kind] for kind in ("substitutions", "deletions", "insertions"))
        counts.append((int(errors), int(found["words"])))
    return counts


def decode_test(test: Path, systems: dict[str, System], settings: dict[str, Setting]) -> None:
    """The systems take each part in turn, so that a busy machine slows both alike."""
    runs: dict[str, list[dict[str, Any]]] = {name: [] for name in systems}
    for number in range(PARTS):
        part = part_of(test, f"test/{number}", slice(number, None, PARTS))
        for name, system in systems.items():
            runs[name].append(decoded(part, name, system(part, settings[name])))
    paths = (line.split(maxsplit=1)[1] for line in (test / "wav.scp").read_text().splitlines())
    duration = sum(soundfile.info(path).duration for path in paths)
    heading("System", "WER", "Processor time", "Real-time factor", "Peak")
    counts, seconds = [], []
    for name, own in runs.items():
        counts.append(np.array(counts_by_speaker(test, "".join(run["heard"] for run in own))))
        seconds.append(np.array([run["seconds"] for run in own]))
        (errors, words), total = counts[-1].sum(axis=0), seconds[-1].sum()
        peak = f"{max(run['megabytes'] for run in own):,.0f} MB"
        row(name, f"{errors / words:.2%}", f"{total:.0f} s", f"{total / duration:.3f}", peak)
    ratios = seconds[1] / seconds[0]
    print(f"\nSpeed-up: {seconds[1].sum() / seconds[0].sum():.2f}×", end=" ")
    print(f"({ratios.min():.2f} to {ratios.max():.2f} in the parts)")
    print_difference(counts[0][:, 0] - counts[1][:, 0], counts[0][:, 1])


def print_difference(more_errors: Any, words: Any) -> None:
    """With a 95% interval, from a paired bootstrap over the speakers."""
    drawn = np.random.default_rng(0).integers(len(words), size=(10_000, len(words)))
    points = 100 * more_errors[drawn].sum(axis=1) / words[drawn].sum(axis=1)
    low, high = np.percentile(points, [2.5, 97.5])
    difference = 100 * more_errors.sum() / words.sum()
    print(f"Our WER less theirs: {difference:+.2f} points ({low:+.2f} to {high:+.2f})")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs="?", type=Path, default=WORK / "ctc/data")
    parser.add_argument("--only", choices=("tune", "ready", "test"))
    args = parser.parse_args()
    if args.only in (None, "ready"):
        time_starting()
    if args.only == "ready":
        return
    test = args.folder / "test"
    require(test.is_dir(), f"{test} is missing; run `make bench JOBS=sphinx_english`")
    # Not those from the first on, on which our defaults were chosen.
    dev = part_of(args.folder / "dev", "dev", slice(2, None, 4))
    systems, settings = {"wfstlm": ours(), "PocketSphinx": peer({})}, {}
    heading("System", "LM weight", "Word penalty", "WER on dev")
    for name, system in systems.items():
        tries = Tries(system, dev, FOLDER / f"{name}.json")
        chosen = settings[name] = tuned(tries)
        row(name, f"× {chosen.weight:.2f}", f"{chosen.penalty:+g}", f"{tries.wer(chosen):.2f}%")
    if args.only != "tune":
        decode_test(test, systems, settings)


if __name__ == "__main__":
    main()
