"""Messages for people. They go to stderr, since stdout may be carrying traces or JSON."""

from collections.abc import Mapping

import click

from ..errors import printable


def say(text: str) -> None:
    click.echo(printable(text), err=True)


def damage_in_words(damage: Mapping[str, int]) -> str:
    found = [
        f"{count:,} {kind.replace('non_', 'non-').replace('_', ' ')[: -1 if count == 1 else None]}"
        for kind, count in damage.items()
        if count
    ]
    return ", ".join(found) or "none"
