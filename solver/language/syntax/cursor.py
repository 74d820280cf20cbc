"""A position in a list of tokens, with the mistakes that any rule of the grammar can meet."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver.core import FormulaError, Suggestion, quoted
from solver.language.notes.hints import COMMA_ADVICE, unreadable
from solver.language.syntax.tokens import CLOSERS, Token, has_decimal_comma, with_depths

MAX_BRACKETS = 24
MAX_DEPTH = 2 * MAX_BRACKETS + 2  # which leaves room for a sign or a power beside each bracket
MAX_TOKENS = 250


def mistake(token: Token, cause: str, *suggestions: Suggestion) -> FormulaError:
    """Build the error for a token. Each @ in the cause becomes "at position N"."""
    return FormulaError(cause.replace("@", f"at {token.place}"), token.place, *suggestions)


def unclosed(opener: Token) -> FormulaError:
    """Build the error for a bracket that has no partner."""
    return mistake(opener, f"the bracket '{opener.text}' @ is never closed")


class Cursor:
    """Steps through tokens, the last of which has the kind "end"."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.index = 0
        self.depth = 0
        # The name after a d does not count, as dt is one sign to a reader.
        if sum(token.kind not in ("differential", "end") for token in tokens) > MAX_TOKENS:
            raise mistake(tokens[0], f"has more than {MAX_TOKENS} numbers, names and signs")
        for token, depth in with_depths(tokens):
            if token.is_symbol(*CLOSERS) and depth >= MAX_BRACKETS:
                raise mistake(token, f"has more than {MAX_BRACKETS} levels of brackets @")

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def upcoming(self, count: int) -> list[str]:
        return [token.text for token in self.tokens[self.index : self.index + count]]

    def at_bracketed_token(self) -> bool:
        """Tell whether a bracket with a single token in it comes next, as (t) or (0)."""
        return self.upcoming(3)[::2] == ["(", ")"]

    def take(self) -> Token:
        token = self.next
        if token.kind != "end":
            self.index += 1
        return token

    def at(self, *symbols: str) -> bool:
        return self.next.is_symbol(*symbols)

    def accept(self, *symbols: str) -> str | None:
        return self.take().text if self.at(*symbols) else None

    def accept_all(self, *texts: str) -> bool:
        """Pass over these tokens if they come next in this order, and tell whether they did."""
        is_next = self.upcoming(len(texts)) == list(texts)
        if is_next:
            self.index += len(texts)
        return is_next

    def primes(self) -> int:
        """Pass over any primes, and count them."""
        count = 0
        while self.accept("'"):
            count += 1
        return count

    def close(self, opener: Token) -> None:
        closer = CLOSERS.get(opener.text, "|")
        if self.accept(closer):
            return
        if self.next.kind == "end":
            raise unclosed(opener)
        raise self.expected(f"an operator or '{closer}'")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            cause = f"nests signs, powers and functions more than {MAX_DEPTH} levels deep @"
            raise mistake(self.next, cause)
        yield
        self.depth -= 1

    def expected(self, wanted: str) -> FormulaError:
        """Build the error for a next token that is none of what the grammar allows here."""
        token, last = self.next, self.tokens[self.index - 1]
        if token.kind == "end":
            return mistake(last, f"something must follow {quoted(last.text)} @")
        if token.text in ("∇", "∂"):
            return unreadable(token)
        shown = "".join(self.upcoming(2)) if token.kind == "differential" else token.text
        advice = f"; {COMMA_ADVICE}" if has_decimal_comma(self.tokens[self.index - 1 :][:3]) else ""
        return mistake(token, f"expected {wanted} @, but found {quoted(shown)}{advice}")
