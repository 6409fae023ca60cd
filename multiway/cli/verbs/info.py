"""Describe spectra or a saved result, and say what was assumed.

multiway info experiments/53
"""

from argparse import Namespace
from contextlib import suppress

import multiway as mw
from multiway.cli import parsing
from multiway.cli.inputs import add_inputs, read_inputs
from multiway.cli.workflow import show
from multiway.errors import DataError


def add_options(parser: parsing.Parser) -> None:
    """Add the verb's options."""
    add_inputs(parser)


def run(options: Namespace) -> None:
    """Describe the inputs."""
    import xarray as xr

    if len(options.inputs) == 1 and options.inputs[0].lower().endswith(".nc"):
        with suppress(DataError):
            saved = mw.load(options.inputs[0])
            if isinstance(saved, xr.Dataset):
                show(saved, options)
                return
    show(read_inputs(options), options)
