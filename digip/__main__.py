import sys

from digip.cli import main

sys.exit(main())
