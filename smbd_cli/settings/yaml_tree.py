"""The one reader of YAML, for configs, run records, designs and lists of wells.

Every scalar stays text, so YAML never guesses a type: it would read `no` as false, and the range
960:14 as a number in base 60. Every value knows its line, for messages. Limits on nesting, aliases
and size are checked as the text is parsed, so a wrong file is refused at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import yaml

from smbd_cli.errors import SettingsError

MOST_NESTING = 8  # a run record has five levels
MOST_ALIASES = 100
MOST_VALUES = 10_000  # keys count too, and an alias counts as all that it stands for


@dataclass(frozen=True)
class Node:
    """A value in a YAML file: text, a list, or a mapping whose keys are spelled by `plain_key`."""

    value: "str | list[Node] | dict[str, Node]"
    file: str
    line: int  # from 1. For a value in a mapping, it is the line of the key

    @property
    def place(self) -> str:
        """The file and the line, as a message names them."""
        return f"{self.file}, line {self.line}"

    @property
    def is_blank(self) -> bool:
        """Whether the node holds nothing. YAML tools rewrite an empty group as null."""
        return not self.value or self.value in ("null", "~")


def plain_key(key: str) -> str:
    """Return a key as the schema spells it: in lower case, with underscores for hyphens."""
    return key.strip().lower().replace("-", "_")


def parse_yaml(text: str, file: object, fix: str, most_values: int = MOST_VALUES) -> Node:
    """Return the tree of a YAML text. The tree of an empty text is an empty mapping.

    Raises SettingsError if the text is not YAML, repeats a key, or passes a limit. The message
    calls the text by `file`. If the syntax is at fault, it ends with the advice in `fix`.
    """
    # libyaml is ten times as quick, but refuses the escapes in a file name that is not UTF-8.
    loader = yaml.CBaseLoader if yaml.__with_libyaml__ and "\\uD" not in text else yaml.BaseLoader
    try:
        events = yaml.parse(text.expandtabs(4), loader)
        return _TreeBuilder(events, str(file), most_values).document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{file}, line {mark.line + 1}" if mark else file
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise SettingsError(f"{place}: not valid YAML ({problem}). {fix}") from None


class _TreeBuilder:
    """Turns the parser's events into nodes, and counts them against the limits."""

    def __init__(self, events: Iterator[Any], file: str, most_values: int) -> None:
        self._events, self._file, self._most_values = events, file, most_values
        self._anchors: dict[str, Node] = {}
        self._values = self._aliases = 0

    def document(self) -> Node:
        """Return the root of the text's only document."""
        root = None
        for event in self._events:
            if not isinstance(event, yaml.NodeEvent):
                continue
            if root is not None:
                raise _syntax_error("a second document begins", event)
            root = self._node(event, depth=0)
        return root or Node({}, self._file, 1)

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _syntax_error("an alias stands for nothing before it", event)
            self._aliases += 1
            self._count_again(self._anchors[event.anchor], depth, line)
            return replace(self._anchors[event.anchor], line=line)
        self._count(depth, line)
        if isinstance(event, yaml.MappingStartEvent):
            node = Node(self._mapping(depth + 1), self._file, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self._children(depth + 1)), self._file, line)
        else:
            node = Node(event.value, self._file, line)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth)

    def _mapping(self, depth: int) -> dict[str, Node]:
        mapping: dict[str, Node] = {}
        keys_and_values = self._children(depth)
        for label in keys_and_values:
            if not isinstance(label.value, str):
                raise SettingsError(f"{label.place}: a key must be a plain word.")
            key = plain_key(label.value)
            if key in mapping:
                raise SettingsError(
                    f"{label.place}: {key[:80]} is repeated from line {mapping[key].line}. "
                    "Keep one."
                )
            mapping[key] = replace(next(keys_and_values), line=label.line)
        return mapping

    def _count_again(self, node: Node, depth: int, line: int) -> None:
        """Count what an alias stands for. A few nested aliases can unfold to gigabytes."""
        self._count(depth, line)
        if not isinstance(node.value, str):
            for child in node.value.values() if isinstance(node.value, dict) else node.value:
                self._count_again(child, depth + 1, line)

    def _count(self, depth: int, line: int) -> None:
        self._values += 1
        for used, limit, what in (
            (depth, MOST_NESTING, "levels of nesting"),
            (self._aliases, MOST_ALIASES, "aliases"),
            (self._values, self._most_values, "keys and values"),
        ):
            if used > limit:
                raise SettingsError(
                    f"{self._file}, line {line}: past the limit of {limit:,} {what}. Is it the "
                    "right file?"
                )


def _syntax_error(problem: str, event: Any) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)
