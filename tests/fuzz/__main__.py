"""Feeds damaged files to every reader, and nonsense to the kernel: python -m tests.fuzz --help

Anything but a result or an InputError fails the run, and so does a case that takes too long.
"""

import argparse
import faulthandler
import importlib.util
import random
import sys
import tempfile
import traceback
import warnings
from pathlib import Path


def use_kernel(folder):
    """An editable install would otherwise win over any search path."""
    [path] = Path(folder).glob("_wfstlm_kernel*.so")
    spec = importlib.util.spec_from_file_location("_wfstlm_kernel", path)
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz")
    parser.add_argument("targets", nargs="*", help="(default: all)")
    parser.add_argument("--cases", type=int, default=100, help="for each target")
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    parser.add_argument("--kernel", metavar="FOLDER", help="use the kernel that was built there")
    args = parser.parse_args()
    if args.kernel:
        use_kernel(args.kernel)
    from tests.fuzz import kernel, readers
    from wfstlm import InputError, Notice

    warnings.simplefilter("ignore", Notice)
    warnings.simplefilter("error", RuntimeWarning)
    faults = {}
    with tempfile.TemporaryDirectory() as folder:
        targets = readers.targets(Path(folder)) | kernel.TARGETS
        for name in args.targets or targets:
            refused = 0
            for seed in range(args.first, args.first + args.cases):
                case = f"{name} --first {seed} --cases 1"
                print(f"{case:<60}", end="\r", file=sys.stderr, flush=True)
                faulthandler.dump_traceback_later(60, exit=True)
                try:
                    targets[name](random.Random(f"{name} {seed}"))
                except InputError:
                    refused += 1
                except Exception as error:
                    place = traceback.extract_tb(error.__traceback__)[-1][:2]
                    faults.setdefault(place, f"{case}\n{traceback.format_exc(-4)}")
            print(f"{name}: {refused} of {args.cases} refused".ljust(60), flush=True)
    faulthandler.cancel_dump_traceback_later()
    sys.exit("\n".join(faults.values()) or 0)


main()
