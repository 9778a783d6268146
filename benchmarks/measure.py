"""Times whole processes beside one another."""

import compileall
import json
import os
import resource
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import wfstlm

WORK, PEERS = Path("exp/benchmarks"), Path("exp/peers/bin")
WFSTLM = [sys.executable, "-m", "wfstlm"]
ONE_CORE = ["taskset", "-c", "0"]
REPEATS = int(os.environ.get("REPEATS", "3"))
Command = Sequence[str | Path]

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import json, os, sys, time
started = time.perf_counter()
into_log = [(os.POSIX_SPAWN_DUP2, 2, 1)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=into_log)
_, status, usage = os.wait4(child, 0)
print(json.dumps([status, time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6]))
"""

WORK.mkdir(parents=True, exist_ok=True)
compileall.compile_dir(Path(wfstlm.__file__).parent, quiet=1)  # As an installed copy is.


class Measurement(NamedTuple):
    seconds: float
    megabytes: float = 0  # The peak of resident memory.


def run(command: Command, stdin: Path = Path(os.devnull)) -> Measurement:
    """Once, by the wall clock. What it prints goes to `printed`."""
    with stdin.open() as given, (WORK / "log").open("w") as log:
        launch: Command = [sys.executable, "-S", "-c", _LAUNCHER, *command]
        status, *figures = json.loads(subprocess.check_output(launch, stdin=given, stderr=log))
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}; see {WORK / 'log'}")
    return Measurement(*figures)


def run_by_cpu(command: Command) -> Measurement:
    """Once, in CPU time, with that of the programs which it waits for."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = run(command).megabytes
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Measurement(seconds, megabytes)


def printed() -> str:
    return (WORK / "log").read_text()


def writing(command: Command, output: Path) -> Callable[[], Measurement]:
    """A job that starts with no old output to remove, and no other job's pages to flush."""

    def job() -> Measurement:
        output.unlink(missing_ok=True)
        os.sync()
        return run(command)

    return job


def in_turn(*jobs: Callable[[], Measurement], repeats: int = REPEATS) -> list[Measurement]:
    """The median time and highest peak of each. They take turns, to meet the same noise."""
    rounds = [[job() for job in jobs] for _ in range(repeats)]
    return [
        Measurement(statistics.median(m.seconds for m in own), max(m.megabytes for m in own))
        for own in zip(*rounds, strict=True)
    ]


def heading(*columns: str) -> None:
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


COMPARED = ("Ours", "Theirs", "Speed-up", "Our peak", "Their peak")


def compared(ours: Measurement, theirs: Measurement) -> list[str]:
    times = [f"{each.seconds:.2f} s" for each in (ours, theirs)]
    peaks = [f"{each.megabytes:,.0f} MB" if each.megabytes else "" for each in (ours, theirs)]
    return [*times, f"{theirs.seconds / ours.seconds:.2f}×", *peaks]


def require(condition: object, otherwise: str) -> None:
    if not condition:
        sys.exit(otherwise)
