"""Users' words and a model's numbers, as text that fits its place."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

LEADING = 1.25
SANS_SERIF = ["DejaVu Sans", "Verdana", "Arial"]
"""Text is measured in the first, which comes with matplotlib. An SVG's viewer may use another."""
# The last shows a box for any character, and naming it stops a warning for each.
_FALLBACKS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Arial Unicode MS",
    "Last Resort High-Efficiency",
)
FAMILIES = ["sans-serif", *(name for name in _FALLBACKS if name in fontManager.get_font_names())]

_MOST_CHARACTERS = 1000
# What XML cannot hold, and what would reverse the text around it.
_UNFIT = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_BREAKS = " _-./,"


class Block(NamedTuple):
    """Lines of text, and their size in points."""

    lines: list[str]
    size: float
    bold: bool = False

    @property
    def width(self) -> float:
        return max((measure(line, self.size, self.bold) for line in self.lines), default=0)

    @property
    def height(self) -> float:
        return len(self.lines) * self.size * LEADING


def font(size: float, bold: bool) -> FontProperties:
    """Bold has no fallbacks, since matplotlib logs a complaint for each that lacks the weight."""
    if bold:
        return FontProperties(family=FAMILIES[:1], weight="bold", size=size)
    return FontProperties(family=FAMILIES, size=size)


def measure(text: str, size: float, bold: bool = False) -> float:
    return size * sum(_advance(character, bold) for character in text)


def wrap(text: str, width: float, size: float, most: int = 1, bold: bool = False) -> Block:
    """`text` on at most `most` lines. What is too long loses its middle: names differ at ends."""
    rest, lines = _plain(text), list[str]()
    bold = bold and all(map(_has_bold, rest))
    while rest:
        count = _fitting(rest, width / size, bold)
        if count < len(rest) and len(lines) == most - 1:
            room = width / size - _advance("…", bold)
            head = rest[: _fitting(rest, room / 2, bold)]
            tail = _fitting(rest[::-1], room - measure(head, 1, bold), bold)
            return Block([*lines, f"{head}…{rest[-tail:]}"], size, bold)
        if count < len(rest):
            space = rest.rfind(" ", 0, count + 1)
            after = max(rest.rfind(mark, 0, count) + 1 for mark in _BREAKS)
            count = next((at for at in (space, after) if at > count / 3), count)
        lines.append(rest[:count].rstrip())
        rest = rest[count:].lstrip()
    return Block(lines, size, bold)


def wrap_list(items: Sequence[str], width: float, size: float, most: int) -> Block:
    """As many items as fit, broken between them where that can be, and a count of the others."""
    lines = list[str]()
    for count, item in enumerate(items):
        last = count == len(items) - 1
        # Unless this is the last item, a line is kept for the count.
        room, text = most - (not last), _plain(item) + ("" if last else ",")
        if lines and measure(f"{lines[-1]} {text}", size) <= width:
            lines[-1] += f" {text}"
            continue
        own = wrap(text, width, size, most if lines else room).lines
        if len(lines) + len(own) > room:
            return Block([*lines, f"and {len(items) - count:,} more"], size)
        lines += own
    return Block(lines, size)


def number(value: float, digits: int = 3) -> str:
    """To `digits` significant figures, but never rounding a whole number of everyday size."""
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def counted(count: float, one: str, many: str) -> str:
    return f"{number(count)} {one if count == 1 else many}"


def p_value(p: float) -> str:
    """With its sign: `< 0.001` or `= 0.032`."""
    return "< 0.001" if p < 0.001 else f"= {p:.3f}"


def _plain(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        text = text[: _MOST_CHARACTERS // 2] + "…" + text[-_MOST_CHARACTERS // 2 :]
    return _UNFIT.sub("\ufffd", re.sub("[ \t\r\n]+", " ", text).strip())


def _fitting(text: str, ems: float, bold: bool) -> int:
    """How many characters fit, which is at least one."""
    for count, character in enumerate(text):
        ems -= _advance(character, bold)
        if ems < 0:
            return max(count, 1)
    return len(text)


@lru_cache(8192)
def _has_bold(character: str) -> bool:
    return bool(get_font(findfont(font(1, bold=True))).get_char_index(ord(character)))


@lru_cache(8192)
def _advance(character: str, bold: bool) -> float:
    # Between bars, since only ink is measured and a space has none.
    outer, bars = (
        text_to_path.get_text_width_height_descent(text, font(1, bold), False)[0]
        for text in (f"|{character}|", "||")
    )
    return max(outer - bars, 0.0)
