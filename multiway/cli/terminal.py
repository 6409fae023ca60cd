"""What the terminal shows. Everything goes through `_text`, so that nothing is taken as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from multiway.cli.parsing import printable

_UNLIMITED = 10_000
_PLAIN = str.maketrans({"±": "+/-", "×": "x", "²": "2", "≥": ">=", "δ": "delta", "Δ": "Delta", "…": "..."})


def say(line: str = "", style: str = "") -> None:
    """Print a line, and leave any wrapping to the terminal."""
    Console().print(_text(line, style), soft_wrap=True)


def show_table(title: str, headers: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    """Print a table. Cells wrap in a narrow terminal; in a file, each row is one line."""
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(_text(header), overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    table.show_header = any(str(column.header) for column in table.columns)
    say()
    if title:
        say(title, "bold")
    Console(width=None if Console().is_terminal else _UNLIMITED).print(table)


def show_notes(label: str, entries: Iterable[str], style: str) -> None:
    """Print assumptions or warnings on the error stream, so that they are seen when the output is piped."""
    for entry in entries:
        Console(stderr=True).print(_text(f"{label}: ", style) + _text(entry), soft_wrap=True)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Show a bar that pulses until it is told the fraction done, and that leaves no trace."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda fraction: None
        return
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    with Progress(description, BarColumn(), TimeElapsedColumn(), console=console, transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda fraction: bar.update(task, total=1, completed=fraction)


def _text(content: str, style: str = "") -> Text:
    if not (sys.stdout.encoding or "utf").lower().startswith("utf"):  # as in a file on Windows
        content = content.replace("10⁻¹⁰", "1e-10").translate(_PLAIN)
    return Text.assemble((printable(content), style))
