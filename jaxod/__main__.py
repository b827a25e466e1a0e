"""`jaxod` and `python -m jaxod`."""

import os
import sys
from contextlib import suppress

from jaxod._cli.interrupt import end_on_interrupt


def main() -> None:
    end_on_interrupt()  # before the imports, which take long enough to be interrupted
    from jaxod._cli import main as command

    try:
        command.main()
    except SystemExit as end:
        if not isinstance(end.code, int | None):
            raise
        # Every file is closed by now. Taking the kernels and the modules apart would add a tenth to a small run.
        for stream in filter(None, [sys.stdout, sys.stderr]):
            with suppress(OSError):
                stream.flush()
        os._exit(end.code or 0)


if __name__ == "__main__":
    main()
