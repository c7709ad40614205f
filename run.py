#!/usr/bin/env python3
"""The BIDS app's entry point; the same as the ``stimconn`` command."""

import sys

from bidsapp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
