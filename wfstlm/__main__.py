"""The `wfstlm` command as a process of its own."""

import gc
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def run() -> int:
    # Imports make many objects and no garbage. Searching those, and again at exit, is a tenth of a
    # short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from wfstlm.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
