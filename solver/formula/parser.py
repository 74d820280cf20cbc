"""Read tokens into a tree by recursive descent. Nothing here runs text as code.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}       the second form is 2t or 3(s+t)
signed  = {"+" | "-"} power
power   = atom ["^" signed]
atom    = number | name | bracket | "|" sum "|" | "√" power | call | "int" "(" sum measure ")"
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from solver.errors import FormulaError, quoted
from solver.formula.tokens import Token, tokenize
from solver.formula.tree import Node, is_number, name, names_in
from solver.formula.vocabulary import FUNCTIONS, VARIABLES

MAX_DEPTH = 24
MAX_TOKENS = 250

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_COMMA_ADVICE = "write decimals with a point, as in 0.5"


def parse(
    text: str,
    variables: Collection[str],
    parameters: Collection[str] = (),
    *,
    closed_form: bool = False,
) -> Node:
    """Read a formula in the given variables. A closed form may also hold integrals and ml."""
    tokens = tokenize(text, parameters)
    if len(tokens) == 1:
        raise FormulaError("is empty")
    if len(tokens) > MAX_TOKENS + 1:
        raise FormulaError(f"has more than {MAX_TOKENS} numbers, names and signs")
    return _Parser(tokens, variables, closed_form).formula()


class _Parser:
    def __init__(self, tokens: list[Token], variables: Collection[str], closed_form: bool) -> None:
        self.tokens = tokens
        self.index = 0
        self.variables = set(variables)
        self.closed_form = closed_form
        self.depth = 0
        self.in_bars = False
        self.in_integral = False

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        token = self.next
        self.index += token.kind != "end"
        return token

    def accept(self, *symbols: str) -> str | None:
        found = self.next.kind == "symbol" and self.next.text in symbols
        return self.take().text if found else None

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise FormulaError(
                f"nests more than {MAX_DEPTH} levels deep at position {self.next.position}"
            )
        yield
        self.depth -= 1

    def unexpected(self) -> FormulaError:
        kind, text, position = self.next
        if kind == "end":
            last = self.tokens[self.index - 1]
            return FormulaError(
                f"something must follow {quoted(last.text)} at position {last.position}"
            )
        if text == ",":
            return FormulaError(f"unexpected comma at position {position}; {_COMMA_ADVICE}")
        if kind == "number":
            return FormulaError(f"an operator is missing before {text} at position {position}")
        return FormulaError(f"unexpected {quoted(text)} at position {position}")

    def formula(self) -> Node:
        node = self.sum()
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def sum(self) -> Node:
        node = self.product()
        while op := self.accept("+", "-"):
            node = Node(op, (node, self.product()))
        return node

    def product(self) -> Node:
        node = self.signed()
        while True:
            if op := self.accept("*", "/"):
                if op == "*" and self.next.kind == "measure":
                    return node
                node = Node(op, (node, self.signed()))
            elif self.factor_follows():
                node = Node("*", (node, self.power()))
            else:
                return node

    def factor_follows(self) -> bool:
        kind, text, _ = self.next
        if kind == "symbol":
            return text in _CLOSERS or text == "√" or (text == "|" and not self.in_bars)
        return kind in ("name", "function", "integral")

    def signed(self) -> Node:
        sign = self.accept("+", "-")
        if sign is None:
            return self.power()
        with self.nested():
            operand = self.signed()
        return Node("neg", (operand,)) if sign == "-" else operand

    def power(self) -> Node:
        base = self.atom()
        if not self.accept("^"):
            return base
        with self.nested():
            return Node("^", (base, self.signed()))

    def atom(self) -> Node:
        token = self.next
        if token.kind == "number":
            return self.literal(self.take())
        if token.kind == "name":
            return self.symbol(self.take())
        with self.nested():
            if token.kind == "function":
                return self.call(self.take())
            if token.kind == "integral":
                return self.integral(self.take())
            if self.accept("√"):
                return Node("call", (self.power(),), "sqrt")
            if self.accept("|"):
                return Node("call", (self.enclosed(token),), "abs")
            if self.accept(*_CLOSERS):
                return self.enclosed(token)
        raise self.unexpected()

    def literal(self, token: Token) -> Node:
        value = float(token.text)
        if math.isinf(value):
            raise FormulaError(f"the number at position {token.position} is too large")
        return Node("number", value=value)

    def symbol(self, token: Token) -> Node:
        if token.text in VARIABLES - self.variables:
            allowed = " and ".join("B(t)" if v == "B" else v for v in sorted(self.variables))
            raise FormulaError(
                f"'{token.text}' at position {token.position} cannot appear here; "
                + (f"use only {allowed}" if allowed else "a number is needed")
            )
        if token.text == "B":
            self.time_argument(token, "s" if self.in_integral else "t")
        return name(token.text)

    def time_argument(self, owner: Token, time: str) -> None:
        """Pass over the (t) of B(t) or the (s) of dB(s), which may be left out."""
        if not self.accept("("):
            return
        if self.take().text != time or not self.accept(")"):
            raise FormulaError(
                f"at position {owner.position}, only {owner.text}({time}) can be used"
            )

    def enclosed(self, opener: Token) -> Node:
        outer, self.in_bars = self.in_bars, opener.text == "|"
        node = self.sum()
        self.in_bars = outer
        self.close(opener)
        return node

    def close(self, opener: Token) -> None:
        if self.accept(_CLOSERS.get(opener.text, "|")):
            return
        if self.next.kind == "end":
            raise FormulaError(
                f"the bracket '{opener.text}' at position {opener.position} is never closed"
            )
        raise self.unexpected()

    def call(self, token: Token) -> Node:
        if token.text == "ml" and not self.closed_form:
            raise FormulaError(f"ml at position {token.position} can be used in a solution only")
        exponent = self.function_exponent(token)
        opener = self.next
        bracketed = self.accept(*_CLOSERS)
        args = self.arguments(opener) if bracketed else (self.bare_argument(),)
        arity = FUNCTIONS[token.text].arity
        if len(args) != arity:
            raise FormulaError(
                f"{token.text} at position {token.position} takes {arity} "
                f"argument{'s' * (arity > 1)}, not {len(args)}"
                + (f"; a comma parts them, so {_COMMA_ADVICE}" if len(args) > arity else "")
            )
        if token.text == "ml" and (names_in(args[0]) & VARIABLES or "B" in names_in(args[1])):
            raise FormulaError(f"ml at position {token.position} takes a constant, then no B")
        node = Node("call", args, token.text)
        return node if exponent is None else Node("^", (node, exponent))

    def function_exponent(self, token: Token) -> Node | None:
        """The 2 of sin^2(t). Others are refused, as sin^-1 may mean either of two things."""
        if not self.accept("^"):
            return None
        exponent = None if self.next.text == "-" else self.atom()
        if exponent is None or not any(is_number(exponent, k) for k in range(2, 10)):
            raise FormulaError(
                f"at position {token.position}, put the power last, as in {token.text}(t)^2"
            )
        return exponent

    def arguments(self, opener: Token) -> tuple[Node, ...]:
        outer, self.in_bars = self.in_bars, False
        args = [self.sum()]
        while self.accept(","):
            args.append(self.sum())
        self.in_bars = outer
        self.close(opener)
        return tuple(args)

    def bare_argument(self) -> Node:
        """The 2t of sin 2t. It ends at the next function, as in sin t cos t."""
        node = self.power()
        while self.next.kind == "name":
            node = Node("*", (node, self.power()))
        return node

    def integral(self, token: Token) -> Node:
        where = f"the integral at position {token.position}"
        if not self.closed_form or self.in_integral:
            raise FormulaError(f"{where} can be used in a solution only, and not inside another")
        opener = self.next
        if not self.accept(*_CLOSERS):
            raise FormulaError(f"{where} needs brackets, as in int(s dB)")
        self.in_integral, self.variables = True, self.variables | {"s"}
        integrand = self.sum()
        self.accept(",")
        measure = self.take()
        if measure.kind != "measure":
            raise FormulaError(f"{where} must end in ds or dB, as in int(s dB)")
        self.time_argument(measure, "s")
        self.in_integral, self.variables = False, self.variables - {"s"}
        self.close(opener)
        held = names_in(integrand)
        if "B" in held and (measure.text == "dB" or "t" in held):
            raise FormulaError(f"{where} can hold B(s) only if it ends in ds and is free of t")
        return Node("integral", (integrand,), measure.text)
