"""`python -m ncc_jax.cli`, for where the `ncc-jax` script is not on the path."""

import sys

from ncc_jax.cli import main

if __name__ == "__main__":
    sys.exit(main())
