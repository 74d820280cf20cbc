"""Read tokens into a tree by recursive descent. Nothing here runs text as code.

formula  = sum {("<" | "<=" | ">" | ">=") sum}
sum      = product {("+" | "-") product}
product  = signed {("*" | "/" | "∘") signed | power}       the second form is 2t or 3(s+t)
signed   = {"+" | "-"} power
power    = atom ["^" signed]
atom     = number | name | differential | bracket | "|" sum "|" | "√" power | call | integral
integral = "int" sum, which ends with the first factor that holds a differential
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from solver.errors import FormulaError, quoted
from solver.formula import ambiguity
from solver.formula.differentials import has_differential, integrated
from solver.formula.lexicon import Lexicon, SystemLexicon
from solver.formula.pasted import plain
from solver.formula.tokens import Token, tokenize
from solver.formula.tree import CIRCLE, COMPARISONS, Node, call, is_number, names_in, rewritten
from solver.formula.vocabulary import FUNCTION_ALIASES, FUNCTIONS, VARIABLES

MAX_LENGTH = 400
MAX_BRACKETS = 24
MAX_DEPTH = 2 * MAX_BRACKETS + 2  # which leaves room for a sign or a power beside each bracket
MAX_TOKENS = 250
COMMA_ADVICE = "write decimals with a point, as in 0.5"

_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Scope:
    """What may appear where a formula stands."""

    lexicon: Lexicon
    barred: Collection[str] = ()  # variables that mean nothing here
    integrals: bool = False
    differentials: bool = False  # outside an integral, as on the right of dX =
    is_solution: bool = False
    notes: list[str] = field(default_factory=list)  # on what could be read in two ways


def parse(
    text: str,
    variables: Collection[str],
    parameters: Collection[str] = (),
    *,
    closed_form: bool = False,
    notes: list[str] | None = None,
) -> Node:
    """Read a part of an Equation. A closed form may also hold integrals and ml."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"is longer than the limit of {MAX_LENGTH} characters")
    barred = VARIABLES - set(variables)
    notes = [] if notes is None else notes
    scope = Scope(Lexicon(parameters), barred, closed_form, is_solution=closed_form, notes=notes)
    return parse_span(plain(text).replace("\n", " ").replace("∗∗", "**"), scope)


def parse_span(text: str, scope: Scope, start: int = 0, stop: int | None = None) -> Node:
    """Parse ``text[start:stop]``, which has been through `plain`, with places in the whole text."""
    tokens = tokenize(text, scope.lexicon, start, stop)
    if len(tokens) == 1:
        raise FormulaError("is empty", tokens[0].place)
    if len(tokens) > MAX_TOKENS + 1:
        raise FormulaError(f"has more than {MAX_TOKENS} numbers, names and signs", tokens[0].place)
    _check_brackets(tokens)
    return _Parser(tokens, scope).formula()


def _check_brackets(tokens: list[Token]) -> None:
    depth = 0
    for token in tokens:
        if token.text in _CLOSERS:
            depth += 1
        elif token.text in _CLOSERS.values():
            depth -= 1
        if depth > MAX_BRACKETS:
            raise _mistake(token, f"has more than {MAX_BRACKETS} levels of brackets @")


def _mistake(token: Token, cause: str) -> FormulaError:
    """Build the error for a token. Each @ in the cause becomes "at position N"."""
    return FormulaError(cause.replace("@", f"at {token.place}"), token.place)


class _Parser:
    def __init__(self, tokens: list[Token], scope: Scope) -> None:
        self.tokens = tokens
        self.scope = scope
        self.lexicon = scope.lexicon
        self.index = 0
        self.depth = 0
        self.factors: set[int] = set()  # brackets that turned out to hold no time
        self.in_bars = False
        self.in_integral = False
        self.in_payoff = isinstance(scope.lexicon, SystemLexicon) and scope.lexicon.in_payoff

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        token = self.next
        if token.kind != "end":
            self.index += 1
        return token

    def at(self, *symbols: str) -> bool:
        return self.next.kind == "symbol" and self.next.text in symbols

    def accept(self, *symbols: str) -> str | None:
        return self.take().text if self.at(*symbols) else None

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _mistake(
                self.next, f"nests signs, powers and functions more than {MAX_DEPTH} levels deep @"
            )
        yield
        self.depth -= 1

    def unexpected(self) -> FormulaError:
        token = self.next
        if token.kind == "end":
            last = self.tokens[self.index - 1]
            return _mistake(last, f"something must follow {quoted(last.text)} @")
        if token.text == ",":
            return _mistake(token, f"unexpected comma @; {COMMA_ADVICE}")
        if token.kind == "number":
            return _mistake(token, f"an operator is missing before {token.text} @")
        shown = f"d{token.text}" if token.kind == "measure" else token.text
        return _mistake(token, f"unexpected {quoted(shown)} @")

    def formula(self) -> Node:
        node = self.comparison()
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def comparison(self) -> Node:
        """Read a sum, or a chain such as 0 < t < 1, which holds where each of its links does."""
        left = result = self.sum()
        links = 0
        while op := self.accept(*COMPARISONS):
            right = self.sum()
            link = Node(op, (left, right))
            result = result * link if links else link
            left = right
            links += 1
        return result

    def sum(self) -> Node:
        node = self.product()
        while op := self.accept("+", "-"):
            node = Node(op, (node, self.product()))
        return node

    def product(self, ends_at_differential: bool = False) -> Node:
        node = self.signed()
        while not (ends_at_differential and has_differential(node)):
            if self.at(CIRCLE):
                node = self.circled(node)
            elif op := self.accept("*", "∗", "/"):
                first = self.index
                node = Node(op.replace("∗", "*"), (node, self.signed()))
                if op == "/" and self.factor_follows() and not has_differential(node):
                    self.note(ambiguity.after_divisor(self.tokens, first, self.index))
            elif self.factor_follows():
                node = Node("*", (node, self.power()))
            elif self.at(",") and self.tokens[self.index + 1].kind == "measure":
                self.take()  # as in int(s, dB)
            else:
                break
        return node

    def note(self, text: str | None) -> None:
        if text:
            self.scope.notes.append(text)

    def circled(self, left: Node) -> Node:
        token = self.take()
        right = self.power()
        if not has_differential(right) or not self.lexicon.any_letter:
            raise _mistake(token, "∘ @ must stand before a noise in a system, as in X ∘ dW")

        def mark(part: Node) -> Node | None:
            is_noise = part.op == "differential" and part.text not in ("s", "t")
            return replace(part, text=CIRCLE + part.text.lstrip(CIRCLE)) if is_noise else None

        return Node("*", (left, rewritten(right, mark)))

    def factor_follows(self) -> bool:
        kind, text = self.next[:2]
        if kind == "symbol":
            return text in (*_CLOSERS, "√", "\\frac") or (text == "|" and not self.in_bars)
        return kind in ("name", "function", "defined", "integral", "measure")

    def signed(self) -> Node:
        token = self.next
        sign = self.accept("+", "-")
        if sign is None:
            return self.power()
        with self.nested():
            operand = self.signed()
        return Node("neg", (operand,), place=token.place) if sign == "-" else operand

    def power(self) -> Node:
        start = self.index
        base = self.atom()
        closes_integral = self.in_integral and self.tokens[start].text in _CLOSERS
        if (closes_integral and has_differential(base)) or not self.accept("^"):
            return base
        first = self.index
        if self.in_payoff and self.at("+") and self.tokens[first + 1].text in ("", ")"):
            self.take()  # the positive part, as in (S(T) - K)^+
            return call("max", base, Node("number"))
        with self.nested():
            exponent = self.signed()
        self.note(ambiguity.after_exponent(self.tokens, first, self.index))
        return Node("^", (base, exponent))

    def atom(self) -> Node:
        token = self.next
        if token.kind == "number":
            return self.literal(self.take())
        with self.nested():
            if token.kind == "name":
                return self.symbol(self.take())
            if token.kind == "measure":
                return self.differential()
            if token.kind in ("function", "defined"):
                return self.call(self.take())
            if token.kind == "integral":
                return self.integral(self.take())
            if self.accept("\\frac"):
                return self.fraction(token)
            if self.accept("√"):
                if self.at("["):
                    raise _mistake(token, "write the root @ as a power, as in t^(1/3)")
                first = self.index
                root = call("sqrt", self.power())
                self.note(ambiguity.after_root(self.tokens, first, self.index))
                return root
            if self.accept("|"):
                return call("abs", self.enclosed(token))
            if self.accept(*_CLOSERS):
                return self.enclosed(token)
        raise self.unexpected()

    def literal(self, token: Token) -> Node:
        value = float(token.text)
        if math.isinf(value):
            raise _mistake(token, "the number @ is too large")
        return Node("number", value=value, place=token.place)

    def fraction(self, token: Token) -> Node:
        digits = self.next.text
        if self.next.kind == "number" and digits.isdigit() and len(digits) == 2:  # \frac12
            place = self.take().place
            top, bottom = (Node("number", value=float(digit), place=place) for digit in digits)
            return Node("/", (top, bottom))
        if self.next.kind == "number" and len(digits) > 1:
            raise _mistake(token, "the fraction @ needs braces, as in \\frac{1}{10}")
        return Node("/", (self.atom(), self.atom()))

    def symbol(self, token: Token) -> Node:
        text = token.text
        if text in self.scope.barred and not (text == "s" and self.in_integral):
            raise _mistake(token, f"'{text}' @ cannot appear here; {self.allowed()}")
        if self.lexicon.takes_time(text):
            return self.process(token)
        if self.at("(") and not self.next.spaced:
            self.note(ambiguity.parameter_call(self.tokens, self.index))
        return Node("name", text=text, place=token.place)

    def allowed(self) -> str:
        if self.lexicon.any_letter:
            return "s is the variable of integration, and t is time"
        variables = sorted(VARIABLES - set(self.scope.barred))
        listed = " and ".join("B(t)" if v == "B" else v for v in variables)
        return f"use only {listed}" if listed else "a number is needed"

    def process(self, token: Token) -> Node:
        """Read an unknown or a noise, and its time in brackets if that is given."""
        text = token.text
        now = "s" if self.in_integral else "t"
        node = Node("name", text=text, place=token.place)
        if not self.lexicon.any_letter:
            self.time_argument(token, text, now)
            return node
        if not self.at("(") or self.index in self.factors:
            return node
        before = self.index
        notes = len(self.scope.notes)
        opener = self.take()
        if self.next.text in ("s", "t") and self.tokens[self.index + 1].text == ")":
            time = self.take().text
            self.take()  # the closing bracket
            if time != now:
                why = "write it outside the integral" if time == "t" else "s needs an integral"
                raise _mistake(token, f"{text}({time}) @ must be {text}({now}) here; {why}")
            return node
        inside = self.enclosed(opener)
        names = names_in(inside)
        if opener.spaced or any(map(self.lexicon.takes_time, names)) or has_differential(inside):
            pass
        elif self.in_payoff:
            return Node("at", (inside,), text, place=token.place)
        elif is_number(inside, 0):
            return Node("name", text=f"{text}(0)", place=token.place)
        elif names & {"s", "t", "T"} or inside.op == "number":
            raise _mistake(
                token,
                f"{text}(…) @ is read at another time, and delays are not solved; "
                f"for a product, write {text}*(…)",
            )
        self.index = before  # a product, as in x(1 - x)
        self.factors.add(before)
        del self.scope.notes[notes:]
        return node

    def time_argument(self, owner: Token, shown: str, time: str) -> None:
        """Pass over the (t) of B(t) or the (s) of dB(s), which may be left out."""
        if self.accept("(") and (self.take().text != time or not self.accept(")")):
            raise _mistake(owner, f"@, only {shown}({time}) can be used")

    def differential(self) -> Node:
        if not (self.in_integral or self.scope.differentials):
            raise self.unexpected()
        token = self.take()
        upcoming = [part.text for part in self.tokens[self.index : self.index + 3]]
        if token.text not in ("s", "t") and upcoming[::2] == ["(", ")"]:
            self.time_argument(token, f"d{token.text}", "s" if self.in_integral else "t")
        return Node("differential", text=token.text, place=token.place)

    def enclosed(self, opener: Token) -> Node:
        outer = self.in_bars
        self.in_bars = opener.text == "|"
        node = self.comparison()
        self.in_bars = outer
        self.close(opener)
        return node

    def close(self, opener: Token) -> None:
        if self.accept(_CLOSERS.get(opener.text, "|")):
            return
        if self.next.kind == "end":
            raise _mistake(opener, f"the bracket '{opener.text}' @ is never closed")
        raise self.unexpected()

    def call(self, token: Token) -> Node:
        if token.kind == "defined" and self.accept("*", "∗"):
            return self.convolution(token)
        function = "gamma" if token.text == "Γ" else token.text
        if function == "ml" and not self.scope.is_solution:
            raise _mistake(token, "ml @ can be used in a solution only")
        exponent = self.function_exponent(token)
        opener = self.next
        first = self.index
        bracketed = self.accept(*_CLOSERS)
        args = self.arguments(opener) if bracketed else (self.bare_argument(),)
        if not bracketed:
            self.note(ambiguity.after_bare_argument(self.tokens, first, self.index))
        self.check_arity(token, function, len(args))
        if function == "ml" and (
            names_in(args[0]) & VARIABLES or any(map(self.lexicon.takes_time, names_in(args[1])))
        ):
            raise _mistake(token, "ml @ takes a constant, then no B")
        kind = "defined" if token.kind == "defined" else "call"
        # A place marks the word gamma, which may turn out to be a parameter.
        is_marked = token.text == "gamma" or function not in FUNCTIONS
        node = Node(kind, args, function, place=token.place if is_marked else None)
        return node if exponent is None else Node("^", (node, exponent))

    def check_arity(self, token: Token, function: str, count: int) -> None:
        arity = FUNCTIONS[function].arity if function in FUNCTIONS else 1
        if token.kind == "defined" and isinstance(self.lexicon, SystemLexicon):
            arity = self.lexicon.functions[function]
        if count == arity:
            return
        noun = "arguments" if arity > 1 else "argument"
        cause = f"{function} @ takes {arity} {noun}, not {count}"
        if function == "log" and count == 2:
            cause += "; for the base b write log(t)/log(b), and write decimals with a point"
        elif count > arity:
            cause += f"; a comma parts them, so {COMMA_ADVICE}"
        raise _mistake(token, cause)

    def function_exponent(self, token: Token) -> Node | None:
        """Read the 2 of sin^2(t). Only 2 to 9 are allowed, as sin^-1 has two meanings."""
        if not self.accept("^"):
            return None
        if token.text == "exp":
            raise _mistake(token, "@, write exp(t) or e^t, but not both")
        written = "".join(part.text for part in self.tokens[self.index : self.index + 3])
        inverse = FUNCTION_ALIASES.get(f"arc{token.text}")
        if written.lstrip("({").startswith("-1") and inverse:
            raise _mistake(token, f"@, write {inverse}(t) for the inverse function of {token.text}")
        exponent = None if self.next.text == "-" else self.atom()
        if exponent is None or not any(is_number(exponent, k) for k in range(2, 10)):
            raise _mistake(token, f"@, only a power from 2 to 9 can follow {token.text} directly")
        return exponent

    def arguments(self, opener: Token) -> tuple[Node, ...]:
        outer = self.in_bars
        self.in_bars = False
        args = [self.comparison()]
        while self.accept(","):
            args.append(self.comparison())
        self.in_bars = outer
        self.close(opener)
        return tuple(args)

    def bare_argument(self) -> Node:
        """Read the 2t of sin 2t, which ends at the next function, as in sin t cos t."""
        node = self.power()
        while self.next.kind == "name":
            node = Node("*", (node, self.power()))
        return node

    @contextmanager
    def integrating(self, token: Token) -> Iterator[None]:
        if not self.scope.integrals:
            where = "on the right of an equation" if self.lexicon.any_letter else "in a solution"
            raise _mistake(token, f"the integral @ can be used {where} only")
        if self.in_integral:
            cause = "the integral @ stands inside another"
            if self.lexicon.any_letter:
                cause += "; give it a name, as in y(t) = int(x ds)"
            raise _mistake(token, cause)
        self.in_integral = True
        yield
        self.in_integral = False

    def integral(self, token: Token) -> Node:
        if token.text != "t" and not (self.in_payoff and token.text == "T"):
            raise _mistake(
                token,
                "the integral @ must end at t: with any other limit it is a Fredholm term, "
                "which looks into the future, so it would not be Itô's",
            )
        with self.integrating(token):
            body = self.product(ends_at_differential=True)
        if not has_differential(body):
            raise _mistake(
                token, "the integral @ must end in ds or dB, as in int(s dB); bracket a sum in it"
            )
        return integrated(self.spanning(body), "s")

    def spanning(self, body: Node) -> Node:
        """Make the ds of int(a + b ds) multiply the whole sum."""
        if body.op not in ("+", "-") or has_differential(body.args[0]):
            return body
        last = body.args[1]
        if last.op != "*" or last.args[1].op != "differential":
            return body
        if self.lexicon.any_letter and last.args[1].text != "s":  # more likely, a ds is missing
            return body
        return Node(body.op, (body.args[0], last.args[0])) * last.args[1]

    def convolution(self, token: Token) -> Node:
        """Read K ∗ (a dt + b dW) as the integral of K(t - s) (a ds + b dW)."""
        self.check_arity(token, token.text, 1)
        with self.integrating(token):
            body = self.atom()

        def in_s(part: Node) -> Node | None:
            return replace(part, text="s") if part.text == "t" and not part.args else None

        body = rewritten(body, in_s)
        body = body if has_differential(body) else body * Node("differential", text="s")
        lag = Node("-", (Node("name", text="t"), Node("name", text="s")))
        return integrated(Node("defined", (lag,), token.text, place=token.place) * body, "s")
