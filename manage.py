#!/usr/bin/env python
"""The same command as `digip`."""

import sys

from digip.cli import main

if __name__ == "__main__":
    sys.exit(main())
