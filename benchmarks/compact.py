"""Decoding from a compact model, beside the plain one: python -m benchmarks.compact [MODEL]

The model is by default a 5-gram of half the novels. "Unpacked" is the compact model made into an
automaton first. Each run is a new process, on the development sets, at the defaults.
"""

import json
import statistics
import sys
import time
from pathlib import Path

import wfstlm
from benchmarks import decoders
from benchmarks.measure import REPEATS, WFSTLM, WORK, heading, printed, require, row, run
from benchmarks.tasks import LETTERS, PHONES, TASKS, Task, halves
from benchmarks.texts import saved
from wfstlm.lm.model import model_parts

PLAIN, COMPACT = WORK / "half.wlm", WORK / "half.compact.wlm"


def decode(task: Task, model: str, form: str) -> None:
    inputs = decoders.Inputs(model, str(task.folder), task.blank, task.delimiter)
    started = time.process_time()
    lm = wfstlm.load(model)
    if form == "Unpacked":
        lm = wfstlm.Model(model_parts(lm))
    decoder = wfstlm.CtcDecoder(
        inputs.tokens, lm, blank=inputs.blank, delimiter=task.delimiter, lexicon=inputs.lexicon
    )
    ready, seconds, heard = time.process_time() - started, 0.0, {}
    for name, matrix in inputs.log_probabilities("dev"):
        started = time.process_time()
        heard[name] = decoder.decode(matrix).text
        seconds += time.process_time() - started
    print(json.dumps([heard, ready, seconds]))


def compare(task: Task, plain: Path) -> None:
    forms = {"Plain": plain, "Compact": COMPACT, "Unpacked": COMPACT}
    heard, figures = {}, {form: list[tuple[float, ...]]() for form in forms}
    for _ in range(REPEATS):
        for form, model in forms.items():
            peak = run([sys.executable, "-m", "benchmarks.compact", task.name, model, form])
            heard[form], *times = json.loads(printed().splitlines()[-1])
            figures[form].append((*times, peak.megabytes))
    require(heard["Compact"] == heard["Unpacked"], "unpacking changed the words")
    for form, model in forms.items():
        ready, seconds, megabytes = map(statistics.median, zip(*figures[form], strict=True))
        size, wer = model.stat().st_size / 1e6, task.errors("dev", heard[form]).wer
        cells = f"{size:.0f} MB", f"{wer:.2f}%", f"{ready:.1f} s", f"{seconds:.2f} s"
        row(task.name, form, *cells, f"{megabytes:,.0f} MB")


def main(plain: Path = PLAIN) -> None:
    if plain == PLAIN:
        text = saved("half.txt", halves()[0])
        run([*WFSTLM, "build", text, "--order", "5", "-o", plain])
    run([*WFSTLM, "convert", plain, COMPACT, "--compact"])
    heading("Emissions", "Model", "File", "WER", "Ready in", "Decoding", "Peak")
    for task in (PHONES, LETTERS):
        compare(task, plain)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        decode(TASKS[sys.argv[1]], *sys.argv[2:])
    else:
        main(*map(Path, sys.argv[1:]))
