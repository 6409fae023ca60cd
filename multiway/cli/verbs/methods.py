"""List the methods, or the options of one.

multiway methods
multiway methods nnsc
"""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from multiway.cli import parsing

if TYPE_CHECKING:
    from multiway.models.protocol import Needs


def add_options(parser: parsing.Parser) -> None:
    """Add the verb's options."""
    parser.add_argument("name", nargs="?", metavar="NAME", help="describe this method and its options")


def run(options: Namespace) -> None:
    """Show the table of methods, or one method."""
    import inspect

    from multiway.cli.settings import describe, method_name, options_of, spell
    from multiway.cli.terminal import say, show_table
    from multiway.models.registry import METHODS, method_class

    if options.name is None:
        rows = [
            (name, one.family, _needs(method_class(name).needs), one.advice) for name, one in METHODS.items()
        ]
        show_table("", ("Method", "Family", "Needs", "Choose it for"), rows)
        say("\n`multiway methods NAME` describes one, with the options that --set takes.")
        return
    name = method_name(options.name)
    method = method_class(name)
    say(f"{name}: {METHODS[name].advice}", "bold")
    say(f"Needs: {_needs(method.needs)}\n")
    say((inspect.getdoc(method) or "").partition("\nExamples\n")[0].rstrip())
    if settings := [(key, spell(default), describe(kind)) for key, (kind, default) in options_of(name).items()]:
        show_table("Options, as --set KEY=VALUE", ("Key", "Default", "Takes"), settings)


def _needs(needs: Needs) -> str:
    law = "diffusion" if needs.laws == ("diffusion",) else "one decay or recovery"
    phrases = {
        law: needs.laws,
        "3+ dimensions": needs.three_way,
        "1D spectra": needs.one_dimensional,
        "data ≥ 0": needs.non_negative,
        "spectra ≥ compounds": needs.enough_spectra,
        "no NaN": needs.complete,
    }
    return ", ".join(phrase for phrase, needed in phrases.items() if needed) or "nothing"
