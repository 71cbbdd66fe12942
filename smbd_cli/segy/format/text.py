"""Text headers: 40 cards of 80 characters, in EBCDIC or ASCII."""

import re
import string
import textwrap
from collections.abc import Sequence
from typing import AnyStr

from smbd_cli.errors import printable

from .fields import TEXT_BYTES

CARD = 80
CARDS = 40
_CODECS = {"ebcdic": "cp037", "ascii": "latin-1"}
_LETTERS = string.ascii_letters + string.digits + " "
_BLANK_CARD = re.compile(r"(C ?\d{0,2})?[ \0\r\n]*", re.IGNORECASE)
_LABEL = re.compile(r"C[ \d]{2}")
_PRINTABLE_SHARE = 0.95  # it allows text a few stray bytes; random bytes reach 0.4
_LEAST_LETTER_SHARE = 0.5  # text with many accents has more, and random bytes have a quarter
_CLOSING = ("SEG Y REV1", "END TEXTUAL HEADER")


def encoding_of(block: bytes) -> str:
    """Return "ebcdic" or "ascii", by the first card that is text in one more than in the other.

    The later cards may hold whatever was left in the writer's memory. If no card decides, the
    encoding that finds more letters is taken, and a tie gives EBCDIC.
    """
    for card in _cards(block):
        shares = {
            name: _share(card.replace(b"\0", b""), string.printable, name) for name in _CODECS
        }
        if max(shares.values()) > _PRINTABLE_SHARE and shares["ebcdic"] != shares["ascii"]:
            return max(shares, key=lambda name: shares[name])
    return max(_CODECS, key=lambda name: _share(block, _LETTERS, name))


def is_text(block: bytes) -> bool:
    """Return whether nearly all of the bytes are printable in one of the two encodings."""
    return max(_share(block, string.printable, name) for name in _CODECS) > _PRINTABLE_SHARE


def has_swapped_pairs(block: bytes) -> bool:
    """Return whether the C that opens each card stands second, as after `dd conv=swab`."""
    text = block.decode(_CODECS[encoding_of(block)])
    return text[1::CARD].count("C") > CARDS / 2 > text[::CARD].count("C")


def opens_stanza(block: bytes) -> bool:
    """Return whether the record begins as an extended text header does, with `((Name`."""
    starts = (block[:4].decode(codec) for codec in _CODECS.values())
    return any(re.fullmatch(r"\(\([ A-Za-z]{2}", start) for start in starts)


def ends_stanzas(block: bytes) -> bool:
    """Return whether this is the ((SEG: EndText)) record, in any case and spacing."""
    starts = (block[:CARD].decode(codec).lower().replace(" ", "") for codec in _CODECS.values())
    return any("((seg:endtext))" in start or "((endtext))" in start for start in starts)


def decoded(block: bytes) -> str:
    """Return a text header as forty or more lines that are safe to print, less any leftovers."""
    encoding = encoding_of(block)
    kept = (bytes(CARD) if _is_leftover(card, encoding) else card for card in _cards(block))
    text = b"".join(kept).decode(_CODECS[encoding])
    cards = [re.sub(r"[\0\r\n]", " ", card) for card in _cards(text)]
    # Some writers end lines of any length with a line feed, instead of filling cards.
    lines = re.split(r"\r\n|[\r\n\x85]", text.replace("\0", " ").rstrip())
    labelled = sum(bool(_LABEL.match(card)) for card in cards) > CARDS / 2
    lines = cards if labelled or len(lines) == 1 else lines + [""] * (CARDS - len(lines))
    return "\n".join(printable(line).rstrip() for line in lines)


def unwrapped(lines: str) -> str:
    """Return the lines with each full card joined to the next, unless that has its own label."""
    full_card = rf"(?m)^(.{{{CARD - 1},{CARD}}})\n(?!{_LABEL.pattern})"
    return re.sub(full_card, lambda card: card[1].ljust(CARD), lines)


def composed(lines: Sequence[str]) -> bytes:
    """Return a revision 1 text header in EBCDIC that holds these lines.

    Long lines wrap, and what does not fit in 38 cards is left out.
    """
    room = CARDS - len(_CLOSING)
    body = [part for line in lines for part in textwrap.wrap(_plain(line), CARD - 4) or [""]]
    body = [*(body + [""] * room)[:room], *_CLOSING]
    return "".join(_card(number, line) for number, line in enumerate(body, 1)).encode("cp037")


def in_ebcdic(block: bytes) -> bytes:
    return block if encoding_of(block) == "ebcdic" else block.decode("latin-1").encode("cp037")


def with_history(block: bytes, history: str) -> bytes | None:
    """Return the header with the line in a blank card, or None if every card is in use.

    The card is the first of the last blank run, so that the line follows what is already there.
    """
    codec = _CODECS[encoding_of(block)]
    cards = _cards(block.decode(codec))
    blank = [index for index, card in enumerate(cards) if _BLANK_CARD.fullmatch(card)]
    if not blank:
        return None
    index = max(index for index in blank if index - 1 not in blank)
    cards[index] = _card(index + 1, _plain(history))
    return "".join(cards).encode(codec)


def _is_leftover(card: bytes, encoding: str) -> bool:
    """Return whether a card holds bytes that were left in the writer's memory, and no text."""
    used = card.replace(b"\0", b"")
    return (
        _share(used, string.printable, encoding) <= _PRINTABLE_SHARE
        and _share(used, _LETTERS, encoding) < _LEAST_LETTER_SHARE
    )


def _cards(text: AnyStr) -> list[AnyStr]:
    return [text[start : start + CARD] for start in range(0, TEXT_BYTES, CARD)]


def _card(number: int, line: str) -> str:
    return f"C{number:2} {line}"[:CARD].ljust(CARD)


def _plain(line: str) -> str:
    return re.sub(r"[^ -~]", "?", " ".join(line.split()))


def _share(block: bytes, characters: str, encoding: str) -> float:
    """Return the share of the block's bytes that stand for one of the characters."""
    others = block.translate(None, characters.encode(_CODECS[encoding]))
    return 1 - len(others) / max(len(block), 1)
