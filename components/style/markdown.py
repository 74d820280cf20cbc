"""CommonMark with tables and mathematics between dollars. HTML in it stays text."""

import re

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin

_BAR = "\ue000"  # stands in for a bar within mathematics, which would otherwise end a table's cell
_MATH_ON_A_LINE = re.compile(r"(?<![\\\d])\$\$?(?!\s)[^$\n]*(?<![\s\\])\$\$?(?!\d)")

_parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
_parser.use(
    dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, double_inline=True
)


def _with_bars(tokens: list[Token]) -> list[Token]:
    for token in tokens:
        token.content = token.content.replace(_BAR, "|")
        _with_bars(token.children or [])
    return tokens


def parse_markdown(text: str, *, inline: bool = False) -> list[Token]:
    guarded = _MATH_ON_A_LINE.sub(lambda match: match[0].replace("|", _BAR), text)
    return _with_bars((_parser.parseInline if inline else _parser.parse)(guarded))
