"""Read and process spectra, and save them in another format.

multiway convert experiments/53 --raw --line-broadening 1 -o cube.nc
"""

from argparse import Namespace

from multiway.cli import parsing
from multiway.cli.inputs import add_inputs
from multiway.cli.outputs import add_outputs
from multiway.cli.workflow import begin, finish


def add_options(parser: parsing.Parser) -> None:
    """Add the verb's options."""
    add_outputs(parser, report=False)
    add_inputs(parser)


def run(options: Namespace) -> None:
    """Convert the inputs."""
    if not (options.output or options.plot):
        raise parsing.UsageError("There is nothing to write. Give an output, such as -o cube.nc.")
    finish(begin(options), options)
