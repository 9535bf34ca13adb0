"""`python -m aqec_compiler` is the `aqec` command."""

import sys

from aqec_compiler.cli import main

if __name__ == "__main__":
    sys.exit(main())
