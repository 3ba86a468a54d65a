"""The `nrwave` command."""

import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns the exit status."""
    return _native.main(["nrwave", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
