"""What a setting may hold, and how typed text becomes that value."""

import difflib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import yaml

from smbd_cli.typed_text import spelled_number

Kind = Literal["number", "integer", "byte", "switch", "choice", "path", "text"]
_UNSET_WORDS = ("auto", "none", "null", "~", "")
_SWITCH_WORDS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return the choice that is spelled most like the word."""
    return difflib.get_close_matches(word[:100], list(choices), n=1, cutoff=0)[0]


def _header_bytes() -> dict[str, int]:
    """Return the first byte of each trace header field, by its name in SU or in segyio."""
    import segyio  # here, since it loads NumPy, which `--help` must not

    names = vars(segyio.su.words) | segyio.tracefield.keys
    return {name.lower(): int(byte) for name, byte in names.items() if byte in range(1, 238)}


@dataclass(frozen=True)
class Rule:
    """What one setting may hold, and its help. An `optional` one may be left unset."""

    kind: Kind
    help: str
    optional: bool
    low: float = -math.inf
    high: float = math.inf
    words: tuple[str, ...] = ()
    odd: bool = False

    @property
    def unset_word(self) -> str:
        return "none" if self.kind == "path" else "auto"

    def allowed(self) -> str:
        """Return the valid values in words."""
        noun = "an odd number" if self.odd else "a whole number"
        span = f"from {self.low:g} to {self.high:g}"
        options = {
            "number": [f"a number {span}"],
            "integer": [f"{noun} {span}"],
            "byte": [f"a byte {span}", "a field's name in SU or segyio"],
            "switch": ["true", "false"],
            "choice": [],
            "path": ["a file name"],
            "text": ["words"],
        }[self.kind] + list(self.words)
        if self.optional:
            options.append(self.unset_word)
        return " or ".join([", ".join(options[:-1]), options[-1]] if options[1:] else options)

    def parse(self, text: str) -> Any:
        """Return the value of the text, or raise a ValueError that says what comes nearest."""
        word = text.strip().lower()
        if self.optional and word in _UNSET_WORDS:
            return None
        if self.kind in ("path", "text"):
            return text
        for known in self.words:
            if word.replace("_", "-") == known.replace("_", "-"):
                return known
        if self.kind == "switch" and word in _SWITCH_WORDS:
            return _SWITCH_WORDS[word]
        number = None if self.kind in ("switch", "choice") else spelled_number(word)
        if number is None and self.kind == "byte":
            if word not in (names := _header_bytes()):
                raise self._refusal(nearest(word, names))
            return names[word]
        if number is None:
            words = self.words or (("true", "false") if self.kind == "switch" else ())
            raise self._refusal(nearest(word, words) if words else None)
        if _GROUPED_THOUSANDS.fullmatch(word):
            raise ValueError(f"is ambiguous: write {word.replace(',', '')} or {number:g}")
        valid = min(max(number, self.low), self.high)
        if self.kind != "number":
            valid = round(valid) | self.odd
        if valid != number:
            raise self._refusal(f"{valid:g}")
        return number if self.kind == "number" else valid

    def _refusal(self, closest: str | None) -> ValueError:
        hint = f"; the nearest valid choice is {closest}" if closest else ""
        return ValueError(f"is not valid: it takes {self.allowed()}{hint}")


def spell(rule: Rule, value: Any) -> str:
    """Return a value as a config spells it. Reading that back gives the same value."""
    if value is None:
        return rule.unset_word
    if rule.kind in ("path", "text"):
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()
    return str(value).lower()


def _setting(kind: Kind, default: Any, help: str, **limits: Any) -> Any:
    return field(default=default, metadata={"rule": Rule(kind, help, default is None, **limits)})


def number(default: float | None, low: float, high: float, help: str, *words: str) -> Any:
    """Return a field for a number in a range, or for one of the `words`."""
    return _setting("number", default, help, low=low, high=high, words=words)


def integer(default: int | None, low: int, high: int, help: str, odd: bool = False) -> Any:
    """Return a field for a whole number in a range."""
    return _setting("integer", default, help, low=low, high=high, odd=odd)


def header_byte(help: str) -> Any:
    """Return a field for the place of a trace header word, as a byte or by name."""
    return _setting("byte", None, help, low=1, high=237)


def switch(default: bool, help: str) -> Any:
    """Return a field for true or false."""
    return _setting("switch", default, help)


def choice(words: tuple[str, ...], help: str) -> Any:
    """Return a field for one of the words, of which the first is the default."""
    return _setting("choice", words[0], help, words=words)


def path(help: str) -> Any:
    """Return a field for a file's name."""
    return _setting("path", None, help)


def text(help: str) -> Any:
    """Return a field for free text."""
    return _setting("text", None, help)
