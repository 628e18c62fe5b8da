"""``python -m tvb_epi_ext`` is ``tvb-epi``."""

import sys

from .cli.app import main

if __name__ == "__main__":
    sys.exit(main())
