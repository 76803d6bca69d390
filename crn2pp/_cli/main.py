"""The entry point: it turns every failure into one message and an exit status."""

import gc
import io
import logging
import os
import sys
import warnings
from typing import NoReturn

from crn2pp._cli.commands import cli
from crn2pp._model.errors import Crn2ppError


def main() -> None:
    """Run the command line. With CRN2PP_DEBUG set, errors keep their traceback."""
    gc.set_threshold(200_000, 50, 100)  # millions of small tuples, none of them in a cycle
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("crn2pp").addHandler(handler)
    logging.getLogger("crn2pp").propagate = False
    warnings.simplefilter("ignore", RuntimeWarning)  # overflow in an estimate; results say so
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        cli(prog_name="crn2pp")
    except Exception as error:
        if os.environ.get("CRN2PP_DEBUG"):
            raise
        _fail(error)


def _fail(error: Exception) -> NoReturn:
    if isinstance(error, Crn2ppError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "out of memory; try --optimize states, or a smaller model"
    elif isinstance(error, OSError):
        message = f"{error.filename or 'input or output failed'}: {error.strerror}"
    else:
        message = f"a fault in crn2pp ({error!r}); set CRN2PP_DEBUG=1 to see where"
    print(f"error: {message}", file=sys.stderr)
    sys.exit(1)
