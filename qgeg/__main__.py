"""``python -m qgeg``."""

import sys

from qgeg.cli import main

if __name__ == "__main__":
    sys.exit(main())
