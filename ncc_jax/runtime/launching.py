"""Starts the scripts in experiments/ and benchmarks/."""

import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor

from absl import app, flags, logging

from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError


def launch(main: Callable[[], None]) -> None:
    """Parses the flags and runs `main`. A failure becomes a message and the command's status."""

    def guarded(arguments: list[str]) -> int:
        if arguments[1:]:
            raise app.UsageError(f"{arguments[1]!r} is not a flag. Write --name=value.", 2)
        if not flags.FLAGS["verbosity"].present:
            logging.set_verbosity(logging.WARNING)  # JAX and Orbax say much at absl's default.
        try:
            main()
        except (InputError, ImportError, InfeasibleError, NoSolutionError) as error:
            print(error, file=sys.stderr)
            return 2 if isinstance(error, InputError | ImportError) else 3
        except BrokenExecutor as error:
            print(f"{error}\nThe same command resumes the run.", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("Stopped. The same command resumes the run.", file=sys.stderr)
            return 130
        return 0

    app.run(guarded)
