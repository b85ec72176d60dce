"""`python -m wcdlib` is the `wcdlib` command."""

import sys

from wcdlib.app.command import main

if __name__ == "__main__":
    sys.exit(main())
