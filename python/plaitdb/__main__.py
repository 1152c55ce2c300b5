"""The `plait` command."""

import signal
import sys

from plaitdb import _native


def main() -> None:
    # Python's handler would only set a flag that nothing reads while the command runs.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["plait", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
