import sys

from lsalsa.cli import main

if __name__ == "__main__":
    sys.exit(main())
