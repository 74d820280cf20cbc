"""Drop the bare letters that a copy from Wikipedia puts before each formula's LaTeX.

A selection there holds "d x = d t {\\displaystyle dx=dt}": once as it is drawn, and once as LaTeX.
"""

import re
import unicodedata

from solver.language.expression.functions import function_named
from solver.language.pasted.latex import COMMANDS, LAYOUT
from solver.language.syntax.source import Source


def _letters_of(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKC", text) if char.isalnum())


def _drawn(command: re.Match[str]) -> str:
    word = command[1]
    return word if function_named(word) and word.lower() != "gamma" else COMMANDS.get(word, "")[:1]


def _closing_brace(text: str, start: int) -> int:
    depth = 0
    for index in range(start, len(text)):
        depth += {"{": 1, "}": -1}.get(text[index], 0)
        if not depth:
            return index
    return len(text)


def without_rendered_twins(source: Source) -> Source:
    """Drop what stands before each {\\displaystyle …}, if it has just the same letters."""
    for match in reversed(list(re.finditer(r"\{\\(?:display|text)style", source.text))):
        latex = source.text[match.end() : _closing_brace(source.text, match.start())]
        latex = Source.of(latex).rewritten_by(LAYOUT).text
        wanted = sorted(_letters_of(re.sub(r"\\([A-Za-z]+)", _drawn, latex)))
        start = match.start()
        seen = ""
        while start and len(seen) < len(wanted):
            start -= 1
            seen += _letters_of(source.text[start])
        if wanted and sorted(seen) == wanted:
            start = len(source.text[:start].rstrip("⟨(∫[ \n"))
            twin = rf"(?s)(?<=\A.{{{start}}}).{{{match.start() - start}}}"
            source = source.rewritten(twin, "$")
    return source
