"""Options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from smbd_cli.settings.schema import RULES

Command = TypeVar("Command", bound=Callable[..., Any])
# Faults of the disk exit 1, so click, which would exit 2, must not look for them.
FILE = click.Path(path_type=Path, readable=False, allow_dash=True)


def _complete_setting(_: click.Context, __: click.Parameter, typed: str) -> list[CompletionItem]:
    """Return the shell's completions of a key for --set, or of that key's value."""
    key, equals, _value = typed.partition("=")
    if equals and key in RULES:
        options = {f"{key}={word}": "" for word in RULES[key].words}
    else:
        options = {f"{key}=": rule.help for key, rule in RULES.items()}
    return [
        CompletionItem(text, help=help) for text, help in options.items() if text.startswith(typed)
    ]


def settings_options(command: Command) -> Command:
    """Add --config and --set to a command."""
    command = click.option(
        "--set",
        "pairs",
        multiple=True,
        metavar="KEY=VALUE",
        shell_complete=_complete_setting,
        help="Change one setting. `smbd-cli config` lists them all.",
    )(command)
    return click.option("--config", type=FILE, help="A YAML config, or an earlier run's record.")(
        command
    )


class Number(click.FloatRange):
    """A number in a range. Unlike click's own, it refuses NaN, which no comparison catches."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


class _Range(click.ParamType):  # type: ignore[type-arg]
    """A range such as 100:200, as a pair in which None is an open end."""

    name = "FIRST:LAST"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        try:
            parts = value.split(":") if ":" in value else [value, value]
            first, last = (float(part) if part.strip() else None for part in parts)
        except ValueError:
            self.fail(f"{value!r} is not a range such as 100:200, 100: or :200.", param, ctx)
        ends = [end for end in (first, last) if end is not None]
        if not all(map(math.isfinite, ends)) or ends != sorted(ends):
            self.fail(f"{value!r} must rise from one finite number to another.", param, ctx)
        return first, last


RANGE = _Range()
