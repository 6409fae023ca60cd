"""``python -m multiway``: the same as the ``multiway`` command."""

import sys

from multiway.cli import main

if __name__ == "__main__":
    sys.exit(main())
