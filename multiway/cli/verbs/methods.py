"""List the methods, or the options of one.

multiway methods
multiway methods nnsc
"""

from __future__ import annotations

import inspect
import re
from argparse import Namespace
from typing import TYPE_CHECKING

from multiway.cli import parsing

if TYPE_CHECKING:
    from multiway.models.protocol import Needs

_USUAL = ("as many spectra as compounds", "data without NaN")


def add_options(parser: parsing.Parser) -> None:
    """Add the verb's options."""
    parser.add_argument("name", nargs="?", metavar="NAME", help="describe this method and its options")


def run(options: Namespace) -> None:
    """Show the table of methods, or one method."""
    from multiway.cli.settings import describe, method_name, options_of, spell
    from multiway.cli.terminal import say, show_table
    from multiway.models.registry import METHODS, method_class

    if options.name is None:
        _show_all()
        return
    name = method_name(options.name)
    method = method_class(name)
    say(f"{name}: {METHODS[name].advice}", "bold")
    say(f"Needs: {', '.join(_needs(method.needs)) or 'nothing'}\n")
    say(_description(method))
    if settings := [(key, spell(default), describe(kind)) for key, (kind, default) in options_of(name).items()]:
        show_table("Options, as --set KEY=VALUE", ("Key", "Default", "Takes"), settings)


def _description(method: type) -> str:
    """Return the docstring without its examples, and its prose unbroken, for the terminal to wrap."""
    text = (inspect.getdoc(method) or "").partition("\nExamples\n")[0].rstrip()
    prose, *sections = re.split(r"(?=\n\n\w+\n---)", text, maxsplit=1)
    return re.sub(r"(?<=\S)\n(?=\S)", " ", prose) + re.sub(
        r"(?m)^( {4}\S.*)\n {4}(?=\S)", r"\1 ", "".join(sections)
    )


def _show_all() -> None:
    """Show the table. What nearly every method needs is said once, underneath."""
    from multiway.cli.terminal import say, show_table
    from multiway.models.registry import METHODS, method_class

    needs = {name: _needs(method_class(name).needs) for name in METHODS}
    rows = [
        (name, one.family, ", ".join(need for need in needs[name] if need not in _USUAL), one.advice)
        for name, one in METHODS.items()
    ]
    show_table("", ("Method", "Family", "Needs", "Choose it for"), rows)
    say()
    for need in _USUAL:
        say(f"All need {need}, except: {', '.join(name for name in METHODS if need not in needs[name])}.")
    say("`multiway methods NAME` describes one, with the options that --set takes.")


def _needs(needs: Needs) -> list[str]:
    phrases = {
        "diffusion" if needs.laws == ("diffusion",) else "one decay": needs.laws,
        "3-way cube": needs.three_way,
        "1D spectra": needs.one_dimensional,
        "data ≥ 0": needs.non_negative,
        _USUAL[0]: needs.enough_spectra,
        _USUAL[1]: needs.complete,
    }
    return [phrase for phrase, needed in phrases.items() if needed]
