import sys

if not sys.flags.safe_path:  # python -m puts the working folder first, and that may hold somebody else's results
    del sys.path[0]

from .batch.cli import main

main()
