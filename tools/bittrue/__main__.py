"""The program's entry point, for `bittrue` and `python -m bittrue`."""

import os
import signal


def run() -> None:
    """Run the command line. Ctrl-C gives status 130 even while its modules are being loaded."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda number, _frame: os._exit(128 + number))
    from bittrue.cli import main

    main(prog_name="bittrue")


if __name__ == "__main__":
    run()
