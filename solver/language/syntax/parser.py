"""Read tokens into a tree by recursive descent. Nothing here runs text as code.

formula  = sum {("<" | "<=" | ">" | ">=") sum}
sum      = product {("+" | "-") product}
product  = signed {("*" | "/" | "∘") signed | power}       the second form is 2t or 3(s+t)
signed   = {"+" | "-"} power
power    = atom {"'"} ["^" signed]
atom     = number | name | differential | bracket | "|" sum "|" | "√" power | call | integral
integral = "int" product, which ends where `continues_integral` says
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

from solver.core import FormulaError, Note, bracketing, rewriting
from solver.language.expression.functions import DRAWS, FUNCTION_ALIASES, FUNCTIONS, POISSON
from solver.language.expression.tree import (
    CIRCLE,
    COMPARISONS,
    Node,
    Op,
    call,
    measures_of,
    name,
    number,
)
from solver.language.expression.vocabulary import CONSTANTS, VARIABLES, folded
from solver.language.notes import ambiguity
from solver.language.notes.hints import (
    COMMA_ADVICE,
    FIXED_LIMITS,
    LATE_START,
    MEAN_FIELD,
    RANDOM_VALUES,
)
from solver.language.pasted import plain
from solver.language.printing.text import to_text
from solver.language.syntax import differentials
from solver.language.syntax.cursor import mistake
from solver.language.syntax.derivatives import AWAITED, derivative, product, quotient
from solver.language.syntax.differentials import LAG, POWERS, has_differential, integrated
from solver.language.syntax.lexicon import Scope, Side, lexicon_of_parts
from solver.language.syntax.source import Source
from solver.language.syntax.times import TimeReader
from solver.language.syntax.tokens import (
    CLOSERS,
    Token,
    has_decimal_comma,
    scan,
    span_of,
    texts_of,
    with_depths,
)
from solver.language.syntax.words import read_words

MAX_LENGTH = 400


def parse_part(
    text: str,
    variables: Collection[str],
    parameters: Collection[str] = (),
    *,
    closed_form: bool = False,
    notes: list[Note] | None = None,
    argument: str = "formula",
) -> Node:
    """Read a part of an Equation. A closed form may also hold integrals and ml."""
    scope = Scope(
        lexicon_of_parts(parameters),
        barred=VARIABLES - set(variables),
        integrals=closed_form,
        is_solution=closed_form,
        notes=[] if notes is None else notes,
    )
    return parse_text(text, argument, scope)


def parse_text(text: str, argument: str, scope: Scope) -> Node:
    """Read a text that is one formula. Its notes and places carry the name ``argument``."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"is longer than the limit of {MAX_LENGTH} characters")
    source = plain(Source.of(text, argument))
    scope.notes.extend(source.notes)
    tokens = [token for token in scan(source) if token.kind != "break" or token.text == ";"]
    if not tokens:
        raise FormulaError("is empty")
    tree = parse_tokens(tokens, scope)
    if tree.holds(Op.DERIVATIVE, Op.CHANGE, Op.DIFFERENTIAL):
        raise FormulaError("cannot hold a derivative; only a system's equations can")
    return tree


def parse_tokens(tokens: Sequence[Token], scope: Scope) -> Node:
    """Read scanned tokens, of which there is at least one, as a formula."""
    return _Parser(read_words(tokens, scope), scope).formula()


class _Parser(TimeReader):
    in_bars = False  # whether a | would close an absolute value
    integral_start = 0  # the index of the first token under the latest integral sign

    def formula(self) -> Node:
        node = self.comparison()
        if self.next.kind != "end":
            raise self.expected("an operator")
        return node

    def comparison(self) -> Node:
        """Read a sum, or a chain such as 0 < t < 1, which holds where each of its links does."""
        left = self.sum()
        chain: Node | None = None
        while op := self.accept(*COMPARISONS):
            right = self.sum()
            link = Node(Op(op), (left, right))
            chain = link if chain is None else chain * link
            left = right
        return chain or left

    def sum(self) -> Node:
        node = self.product()
        while op := self.accept("+", "-"):
            node = Node(Op(op), (node, self.product()))
        return node

    def product(self, is_integrand: bool = False) -> Node:
        start = self.index
        node = self.signed()
        while not (is_integrand and has_differential(node)) or self.continues_integral(node):
            if self.at(CIRCLE):
                node = Node(Op.MULTIPLY, (node, self.circled()))
            elif self.at("*", "∗"):
                self.refuse_ambiguous_star(start)
                self.take()
                node = product(node, self.signed())
            elif self.accept("/"):
                first = self.index
                node = quotient(node, self.signed())
                is_doubtful = self.tokens[first].kind != "differential" and self.factor_follows()
                if is_doubtful and has_differential(node):  # dX/2X is, but not dW/2 x or dX/X dY
                    is_doubtful = self.is_ito(node) and self.next.kind == "name"
                if is_doubtful:
                    self.note(ambiguity.after_divisor(self.tokens, first, self.index))
            elif self.factor_follows():
                self.note_time_as_factor()
                node = product(node, self.power())
            elif self.at(",") and self.tokens[self.index + 1].kind == "differential":
                self.take()  # as in int(s, dB)
            else:
                break
        return node

    def note_time_as_factor(self) -> None:
        follows_a_bracket = self.tokens[self.index - 1].is_symbol(*CLOSERS.values())
        if follows_a_bracket and self.upcoming(3) == ["(", self.now, ")"] and not self.next.spaced:
            self.note(ambiguity.time_after_bracket(self.tokens[self.index : self.index + 3]))

    def refuse_ambiguous_star(self, start: int) -> None:
        """Raise at e^(-t) ∗ x, a convolution in a book and a product in a copy from a PDF."""
        sign = self.next
        may_convolve = self.scope.integrals and not self.in_integral
        if sign.text != "∗" or not may_convolve or self.lexicon.is_provisional:
            return
        before, after = self.tokens[start : self.index], self.rest_of_term()
        for kernel, other in ((before, after), (after, before)):
            has_unknown = not {*texts_of(other)}.isdisjoint(self.lexicon.processes)
            if _varies_in_time(kernel) and has_unknown:
                raise FormulaError(
                    f"∗ at {sign.place} can be a product or a convolution; write *, or name the "
                    "kernel and put it first, as in K∗x with K(u) = e^(-u)",
                    sign.place,
                    rewriting(sign.place, "*").as_released(),
                )

    def rest_of_term(self) -> list[Token]:
        """Give the tokens up to the next term, or to the end of the bracket that they stand in."""
        rest = []
        for token, depth in with_depths(self.tokens[self.index :]):
            if depth < 0 or (depth == 0 and token.is_symbol("+", "-", ",", *COMPARISONS)):
                break
            rest.append(token)
        return rest

    def continues_integral(self, body: Node) -> bool:
        """Tell whether what follows a differential still stands under the integral sign.

        An integral ends at its ds or dW, or with the bracket of int(…). Only Itô's notation goes
        on: ∫ (σ dW)^2, ∫ dW dX and ∫ d[X]/X^2. So does a factor in s, as in ∫ ds x(s).
        """
        read = self.tokens[self.integral_start : self.index]
        is_bracket = [depth for _, depth in with_depths(read)].count(0) == 2 and self.is_opened()
        if self.scope.is_equation and not is_bracket:
            factor = self.next_factor()
            kinds, text = {token.kind for token in factor}, "".join(texts_of(factor))
            is_ito = self.is_ito(body)
            if self.at("^"):
                # Time and fractional noises have no square, so the power must be the integral's.
                smooth = ("s", *self.lexicon.fractional)
                is_random = any(part.text not in smooth for part in body.find(Op.DIFFERENTIAL))
                power = text.strip("^({})")
                return power.isdecimal() and is_random and (is_ito or power in map(str, POWERS))
            if "integral" not in kinds and not self.reads_the_present(factor):
                if self.at("/") and is_ito:
                    return True
                if "differential" in kinds and self.is_integrals_own(factor, is_ito):
                    return True
        for token in self.rest_of_term():
            if token.kind == "integral" or token.text in ("int", "d"):
                break
            if token.kind == "name" and token.text == "s":
                return self.factor_follows() or self.at("*")
        return False

    def is_ito(self, node: Node) -> bool:
        return differentials.needs_ito(node, self.lexicon.is_noise)

    def reads_the_present(self, factor: list[Token]) -> bool:
        """Tell whether a factor holds an unknown or a noise at t itself, as X(t) does."""
        words = texts_of(factor)
        timed = (word for k, word in enumerate(words) if words[k + 1 : k + 4] == ["(", "t", ")"])
        return any(map(self.lexicon.takes_time, timed))

    def is_integrals_own(self, factor: list[Token], is_ito: bool) -> bool:
        """Tell whether a further differential is the integral's, and not the equation's."""
        if self.scope.side is Side.FORMULA:
            return True
        if self.scope.side is Side.DIFFERENTIAL:  # whose own is the term's last
            later = self.rest_of_term()[len(factor) :]
            is_ito = is_ito and any(token.kind == "differential" for token in later)
        return is_ito and not {*texts_of(factor)}.isdisjoint(self.lexicon.processes)

    def is_opened(self) -> bool:
        """Tell whether the latest integral is written as a call, as int(…) and K∗(…) are."""
        sign, first = self.tokens[self.integral_start - 1 : self.integral_start + 1]
        return first.text in CLOSERS and not re.search(r"∫|\\int|[_^]", sign.place.text)

    def next_factor(self) -> list[Token]:
        """Give the next sign, if there is one, and the name, differential or bracket after it."""
        factor: list[Token] = []
        for token, depth in with_depths(self.rest_of_term()):
            last = factor[-1] if factor else None
            is_awaited = not last or last.is_symbol("*", "/", "^", CIRCLE, "\\frac", "√")
            is_operand = last and last.kind in ("differential", "function")
            is_argument = last and last.kind == "name" and token.text == "("
            is_inside = depth or token.is_symbol(*CLOSERS.values())
            if not (is_awaited or is_operand or is_argument or is_inside):
                break
            factor.append(token)
        return factor

    def circled(self) -> Node:
        token = self.take()
        right = self.power()
        if not has_differential(right):
            raise mistake(token, "∘ @ must stand before a noise in a system, as in X ∘ dW")

        def mark(part: Node) -> Node | None:
            is_noise = part.op in (Op.DIFFERENTIAL, Op.WHITE_NOISE) and part.text not in ("s", "t")
            return replace(part, text=CIRCLE + part.text.lstrip(CIRCLE)) if is_noise else None

        return right.rewrite(mark)

    def factor_follows(self) -> bool:
        if self.next.kind == "symbol":
            return self.at(*CLOSERS, "√", "∇", "\\frac") or (self.at("|") and not self.in_bars)
        return self.next.kind not in ("number", "end")

    def signed(self) -> Node:
        token = self.next
        sign = self.accept("+", "-")
        if sign is None:
            return self.power()
        with self.nested():
            operand = self.signed()
        return Node(Op.NEGATE, (operand,), place=token.place) if sign == "-" else operand

    def power(self) -> Node:
        start = self.index
        base = self.atom()
        if self.at("'") and self.scope.side is not Side.FORMULA:
            base = derivative(base, number(self.primes()), self.tokens[start].place)
        if self.in_integral and self.tokens[start].text in CLOSERS and has_differential(base):
            *_, (_, depth) = with_depths(self.tokens[self.integral_start : self.index])
            if depth == 0 and not self.continues_integral(base):
                return base  # a power that follows is the integral's
        if self.is_process(base):
            self.pass_left_limit(base.text, self.tokens[start])
        if self.accept_raised_sign("+", before_a_factor=True):
            return call("max", base, number(0))
        if not self.accept("^"):
            return base
        first = self.index
        with self.nested():
            exponent = self.signed()
        self.note(ambiguity.after_exponent(self.tokens, first, self.index))
        return self.timed_after_power(base) ** exponent

    def atom(self) -> Node:
        token = self.next
        if token.kind == "number":
            return self.literal(self.take())
        with self.nested():
            if token.kind == "name":
                return self.symbol(self.take())
            if token.kind == "differential":
                return self.differential()
            if token.kind in ("function", "defined"):
                return self.call(self.take())
            if token.kind == "draw":
                return self.draw(self.take())
            if token.kind == "integral":
                return self.integral(self.take())
            if self.at(CIRCLE):
                return self.circled()
            if self.at("∇") and self.tokens[self.index + 1].kind == "defined":
                self.take()
                return self.call(self.take(), primes=1)
            if self.accept("\\frac"):
                return self.fraction(token)
            if self.accept("√"):
                if self.at("["):
                    raise mistake(token, "write the root @ as a power, as in t^(1/3)")
                first = self.index
                root = call("sqrt", self.power())
                self.note(ambiguity.after_root(self.tokens, first, self.index))
                return root
            if self.accept("|"):
                return call("abs", self.enclosed(token))
            if self.accept(*CLOSERS):
                return self.enclosed(token)
        raise self.expected("a number, a name or a bracket")

    def literal(self, token: Token) -> Node:
        value = float(token.text)
        if math.isinf(value):
            raise mistake(token, "the number @ is too large")
        return Node(Op.NUMBER, value=value, place=token.place)

    def fraction(self, token: Token) -> Node:
        digits = self.next.text
        if self.next.kind == "number" and digits.isdigit() and len(digits) == 2:  # \frac12
            place = self.take().place
            top, bottom = (Node(Op.NUMBER, value=float(digit), place=place) for digit in digits)
            return Node(Op.DIVIDE, (top, bottom))
        if self.next.kind == "number" and len(digits) > 1:
            raise mistake(token, "the fraction @ needs braces, as in \\frac{1}{10}")
        return quotient(self.atom(), self.atom())

    def symbol(self, token: Token) -> Node:
        text = token.text
        if text in self.scope.barred and not (text == "s" and self.in_integral):
            raise mistake(token, f"'{text}' @ cannot appear here; {self.allowed()}")
        may_be_process = self.lexicon.is_provisional and text not in ("s", "t")
        if self.lexicon.takes_time(text) or (may_be_process and not self.lexicon.is_known(text)):
            return self.process(token)
        if self.at("'") or (may_be_process and self.at_bracketed_token()):
            return self.process(token)
        if self.scope.is_payoff and text not in (*self.lexicon.names, *CONSTANTS, "s", "t", "T"):
            self.refuse_as_process(token)
        if self.at("(", "["):
            self.refuse_undefined_function(token)
        if self.at("("):
            self.note(ambiguity.parameter_call(self.tokens, self.index, self.scope))
        return Node(Op.NAME, text=text, place=token.place)

    def allowed(self) -> str:
        if self.lexicon.takes_any_letter:
            return "s is the variable of integration, unless you give it a value, and t is time"
        variables = sorted(VARIABLES - set(self.scope.barred))
        listed = " and ".join("B(t)" if v == "B" else v for v in variables)
        return f"use only {listed}" if listed else "a number is needed"

    def refuse_undefined_function(self, token: Token) -> None:
        text = token.text
        if text == "E" and self.at("[") and text not in self.lexicon.names:
            raise mistake(token, f"E[…] @ is an expectation; {MEAN_FIELD}")
        for index, (inner, depth) in enumerate(with_depths(self.tokens[self.index :]), self.index):
            if depth <= 0 and index > self.index:
                return
            if depth != 1 or inner.text != ",":
                continue
            if text in ("N", "U") and self.lexicon.takes_any_letter:
                raise mistake(token, f"{text}(…) @ is not read; {RANDOM_VALUES}")
            if self.tokens[index + 1].kind == "name":
                advice = f"add one such as {text}(u, v) = u v"
                raise mistake(token, f"{text}(…) @ is a function with no formula; {advice}")

    def differential(self) -> Node:
        """Read dt or dW, the change dX of anything else, or half of a derivative."""
        start = self.index
        token = self.take()
        if token.text in ("[]", "⟨⟩"):
            return self.variation(token)
        order = self.order()
        if token.text == "D":
            return derivative(AWAITED if self.at("}") else self.operand(), order, token.place)
        measure = self.next
        if self.at("/", "}", "\\over"):
            return Node(Op.CHANGE, (AWAITED, order), place=token.place)
        is_measure = measure.text in ("s", "t") or self.lexicon.is_noise(measure.text)
        is_divisor = self.tokens[start - 1].text in ("/", "{", "\\over")
        if measure.kind != "name" or not is_measure:
            return self.change(start, order)
        if self.scope.side is Side.FORMULA and not (self.in_integral or is_divisor):
            written = f"d{measure.text}"
            raise mistake(token, f"{written} @ belongs in a differential or under an integral")
        self.take()
        if measure.text not in ("s", "t") and self.at_bracketed_token():
            if self.upcoming(2)[1] != self.now:
                raise mistake(token, f"@, only d{measure.text}({self.now}) can be used")
            self.index += 3
        elif self.at("(") and not self.next.spaced and self.now in self.upcoming(4):
            raise self.other_time(f"d{measure.text}", token.place, self.next.place)
        place = token.place.through(self.tokens[self.index - 1].place)
        return Node(Op.DIFFERENTIAL, text=measure.text, place=place)

    def change(self, start: int, order: Node) -> Node:
        """Read what follows the d at ``start``, which is neither time nor a noise."""
        is_name = self.next.kind == "name"
        operand = self.operand()
        place = self.tokens[start].place
        base = operand.args[0] if operand.op is Op.POWER and is_name else operand
        is_unknown = base.op is Op.NAME and base.text in self.lexicon.processes
        is_expected = self.in_integral or self.scope.side is Side.DIFFERENTIAL
        is_read = is_expected and self.scope.is_equation and order.is_number(1)
        if not (is_unknown and is_read) or self.is_in_derivative(start):
            return Node(Op.CHANGE, (operand, order), place=place)
        if base is operand:
            place = span_of(self.tokens[start : self.index])
            return Node(Op.DIFFERENTIAL, text=base.text, place=place)
        if base.text in self.lexicon.powers:
            key = base.text
            raise FormulaError(
                f"d{key}^… at {place} can be a power of d{key}, or the differential of a power as "
                f"on the left; write (d{key})^2, or give the power a name",
                place,
            )
        return Node(Op.DIFFERENTIAL, text=base.text, place=place) ** operand.args[1]

    def is_in_derivative(self, start: int) -> bool:
        """Tell whether what has been read from ``start`` on is a half of a quotient like dx/dt."""
        line = r"(?:/|\}\{|\\over)"
        before = "".join(texts_of(self.tokens[max(start - 3, 0) : start]))
        after = "".join(
            "∂" if t.kind == "differential" else t.text for t in self.tokens[self.index :]
        )
        return bool(
            re.search(rf"{line}[({{]?$", before) or re.match(rf"[)}}]?{line}[({{]?∂", after)
        )

    def variation(self, token: Token) -> Node:
        """Read the names of d[X, Y] or d⟨X⟩."""
        names = []
        self.accept("(")
        while self.next.kind != "end" and not self.accept(")"):
            names.append(self.take().text)
        if len(names) > 2 or not all(map(self.lexicon.takes_time, names)):
            raise mistake(token, "the bracket @ must hold one or two unknowns or noises")
        if not (self.in_integral or self.scope.side is Side.DIFFERENTIAL):
            raise mistake(token, "the variation @ belongs in a differential or under an integral")
        return Node(Op.DIFFERENTIAL, text=",".join(names).join(token.text), place=token.place)

    def order(self) -> Node:
        """Read the power of a d or a D, which is 1 if it has none."""
        if not self.accept("^"):
            return number(1)
        token = self.next
        order = name(self.take().text) if token.kind == "name" else self.atom()
        if order.holds(Op.DIFFERENTIAL, Op.WHITE_NOISE, Op.CHANGE, Op.DERIVATIVE, Op.INTEGRAL):
            raise mistake(token, "the order @ must be a number, or a formula in the parameters")
        return replace(order, place=token.place)

    def operand(self) -> Node:
        """Read what a d or a D acts on, and the (t) that may follow it, as in D^α[x](t)."""
        token = self.next
        if token.kind == "defined" and not self.tokens[self.index + 1].is_symbol("("):
            return Node(Op.DEFINED, (), self.take().text, place=token.place)  # as in dV/dx
        node = self.power()
        self.accept_all("(", self.now, ")")
        return node

    def enclosed(self, opener: Token) -> Node:
        was_in_bars = self.in_bars
        self.in_bars = opener.text == "|"
        node = self.comparison()
        if self.accept("\\over"):
            node = quotient(node, self.comparison())
        self.in_bars = was_in_bars
        self.close(opener)
        if self.upcoming(3) == ["(", self.now, ")"]:
            is_process = node.op is Op.NAME and self.lexicon.takes_time(node.text)
            if is_process or node.op in (Op.DERIVATIVE, Op.INTEGRAL):  # as in (K ∗ x)(t)
                self.index += 3
        elif node.op is Op.INTEGRAL and self.upcoming(2) == ["(", "t"] and not self.next.spaced:
            raise FormulaError(
                f"the integral at {opener.place} is read at another time, but only (t) can follow "
                "it; for a product, write * before the bracket",
                opener.place,
                rewriting(self.next.place.before, "*").as_released(),
            )
        return node

    def call(self, token: Token, primes: int = 0) -> Node:
        if token.kind == "defined" and self.accept("*", "∗"):
            return self.convolution(token)
        function = "gamma" if token.text == "Γ" else token.text
        if function == "ml" and not self.scope.is_solution:
            raise mistake(token, "ml @ can be used in a solution only")
        if token.kind == "defined":
            primes += self.primes()
        exponent = self.function_exponent(token)
        opener = self.next
        first = self.index
        if self.accept(*CLOSERS):
            args = self.arguments(opener)
        else:
            args = (self.bare_argument(),)
            self.note(ambiguity.after_bare_argument(self.tokens, first, self.index))
        self.check_arity(token, function, args, self.tokens[first : self.index])
        is_ml = function == "ml"
        if is_ml and (args[0].names & VARIABLES or self.lexicon.any_takes_time(args[1].names)):
            raise mistake(token, "ml @ takes a constant, then no B")
        kind = Op.DEFINED if token.kind == "defined" else Op.CALL
        # A place marks the word gamma, which may turn out to be a parameter.
        is_marked = token.text == "gamma" or function not in FUNCTIONS
        node = Node(kind, args, function + "'" * primes, place=token.place if is_marked else None)
        return node if exponent is None else node**exponent

    def draw(self, token: Token) -> Node:
        """Read normal(0, 1), uniform(0, 1) or poisson(3)."""
        if token.text == POISSON and not (self.scope.draws and token is self.tokens[0]):
            raise mistake(token, "poisson @ needs a line of its own, as in N = poisson(3)")
        if not self.scope.draws:
            raise mistake(token, f"{token.text} @ cannot stand here; {RANDOM_VALUES}")
        args = self.arguments(self.take())
        if len(args) not in map(len, DRAWS[token.text]):
            forms = " or ".join(f"{token.text}({', '.join(form)})" for form in DRAWS[token.text])
            raise mistake(token, f"{token.text} @ has the wrong number of arguments; write {forms}")
        return Node(Op.DRAW, args, token.text, place=token.place)

    def check_arity(
        self, token: Token, function: str, args: Sequence[Node], written: Sequence[Token] = ()
    ) -> None:
        count = len(args)
        arity = FUNCTIONS[function].arity if function in FUNCTIONS else 1
        if token.kind == "defined":
            arity = self.lexicon.functions[function]
        if count == arity:
            return
        noun = "arguments" if arity > 1 else "argument"
        cause = f"{function} @ takes {arity} {noun}, not {count}"
        if function == "log" and count == 2:
            cause += f"; for the base b write log(t)/log(b), and {COMMA_ADVICE}"
        elif has_decimal_comma(written):
            cause += f"; a comma parts them, so {COMMA_ADVICE}"
        elif function in ("min", "max") and count == 1 and self.scope.is_payoff:
            search, extreme = ("inf", "smallest") if function == "min" else ("sup", "largest")
            cause += f"; for a path's {extreme} value write {search}({to_text(args[0])})"
        raise mistake(token, cause)

    def function_exponent(self, token: Token) -> Node | None:
        """Read the 2 of sin^2(t). Only 2 to 9 are allowed, as sin^-1 has two meanings."""
        if not self.accept("^"):
            return None
        if token.text == "exp":
            raise mistake(token, "@, write exp(t) or e^t, but not both")
        written = "".join(part.text for part in self.tokens[self.index : self.index + 3])
        inverse = FUNCTION_ALIASES.get(f"arc{token.text}")
        if written.lstrip("({").startswith("-1") and inverse:
            raise mistake(token, f"@, write {inverse}(t) for the inverse function of {token.text}")
        exponent = None if self.next.text == "-" else self.atom()
        if exponent is None or not any(exponent.is_number(k) for k in range(2, 10)):
            raise mistake(token, f"@, only a power from 2 to 9 can follow {token.text} directly")
        return exponent

    def arguments(self, opener: Token) -> tuple[Node, ...]:
        was_in_bars = self.in_bars
        self.in_bars = False
        args = [self.comparison()]
        while self.accept(","):
            args.append(self.comparison())
        self.in_bars = was_in_bars
        self.close(opener)
        return tuple(args)

    def bare_argument(self) -> Node:
        """Read the 2t of sin 2t, which ends at the next function, as in sin t cos t."""
        node = self.power()
        while self.next.kind == "name" and self.next.text not in self.lexicon.white_noises:
            node = Node(Op.MULTIPLY, (node, self.power()))
        return node

    @contextmanager
    def integrating(self, token: Token) -> Iterator[None]:
        if not self.scope.integrals:
            where = "in an equation" if self.lexicon.takes_any_letter else "in a solution"
            raise mistake(token, f"the integral @ can be used {where} only")
        if self.in_integral:
            cause = "the integral @ stands inside another"
            if self.lexicon.takes_any_letter:
                cause += "; give it a name, as in y(t) = int(x ds)"
            raise mistake(token, cause)
        self.in_integral, self.integral_start = True, self.index
        yield
        self.in_integral = False

    def integral(self, token: Token) -> Node:
        if token.text == "∞":
            raise mistake(token, "the integral @ has no end; it must run from 0 to t")
        limits = None if self.in_integral else self.limits(token)
        with self.integrating(token):
            body = self.product(is_integrand=True)
        differentials.refuse_changes(body)
        if not has_differential(body):
            if self.next.kind == "number":  # as in x(s) 2 ds, where the product stops early
                raise self.expected("an operator")
            cause = "the integral @ must end in ds or dB, as in int(s dB); bracket a sum in it"
            raise mistake(token, cause)
        body = differentials.with_ds_outside(body, any_measure=self.scope.is_solution)
        if body.holds(Op.AT) and not self.scope.is_payoff:
            measures = {part.text for part in body.find(Op.DIFFERENTIAL, Op.WHITE_NOISE)}
            time, *others = {part.args[0] for part in body.find(Op.AT)}
            if measures - {"s"} or others or self.has_process(body):
                raise mistake(token, "the integral @ holds values at both s and t - s")
            body, t = differentials.with_lag_in_kernel(body, time), name("t")
            if time == differentials.AHEAD:
                lower, upper = limits or (number(0), t)
                limits = t + lower, t + upper
            elif limits:
                limits = t - limits[1], t - limits[0]
        if limits and "t" not in limits[0].names | limits[1].names:
            raise mistake(token, f"the integral @ {FIXED_LIMITS}")
        integrals = integrated(body, "s")
        is_product = any(measures_of(part.text)[1:] for part in integrals.find(Op.INTEGRAL))
        if is_product and not self.scope.is_equation:
            raise mistake(token, "the integral @ holds a product of two differentials; write ds")
        if not limits:
            return integrals

        def as_window(node: Node) -> Node | None:
            is_integral = node.op is Op.INTEGRAL
            return Node(Op.WINDOW, (node, *limits), place=token.place) if is_integral else None

        return integrals.rewrite(as_window)

    def limits(self, token: Token) -> tuple[Node, Node] | None:
        """Read an integral's limits, or give None if they are the usual ones."""
        ends_in_time = token.text == "t" or (self.scope.is_payoff and token.text == "T")
        if ends_in_time and (token.lower == "0" or folded(token.lower) in self.lexicon.origins):
            return None
        if "∞" in token.lower:
            raise mistake(token, "the integral @ has no start; begin it at 0, or at t - 10, say")
        if not (self.scope.is_equation and token.limits and all(token.limits)):
            raise mistake(token, f"the integral @ {FIXED_LIMITS.partition('. ')[0]}")
        scope = replace(self.scope, side=Side.FORMULA, integrals=False, draws=False)
        lower, upper = (parse_tokens(limit, scope) for limit in token.limits)
        if "s" in lower.names | upper.names:
            raise mistake(token, "the limits of the integral @ cannot hold its own variable")
        if "t" in upper.names and "t" not in lower.names and not lower.is_number(0):
            raise mistake(token, f"the integral @ must start at 0, or move with t; {LATE_START}")
        return lower, upper

    def convolution(self, token: Token) -> Node:
        """Read K ∗ (a dt + b dW) as the integral of K(t - s) (a ds + b dW)."""
        self.check_arity(token, token.text, [name("t")])
        start = self.index - 2  # at the kernel's name
        with self.integrating(token):
            if self.upcoming(4)[1:] == ["(", "t", ")"] and self.lexicon.takes_time(self.next.text):
                del self.tokens[self.index + 1 : self.index + 4]  # K∗x(t)^2 is K∗x^2
            body = self.power()
        self.accept_all("(", "t", ")")  # as in K∗x^2(t)
        self.refuse_ambiguous_reach(start)

        def in_s(part: Node) -> Node | None:
            return replace(part, text="s") if part.text == "t" and not part.args else None

        body = body.rewrite(in_s)
        body = body if has_differential(body) else body * Node(Op.DIFFERENTIAL, text="s")
        return integrated(Node(Op.DEFINED, (LAG,), token.text, place=token.place) * body, "s")

    def refuse_ambiguous_reach(self, start: int) -> None:
        """Raise at K∗x y, where the y may or may not stand under the integral."""
        rest = self.rest_of_term()
        varies = _varies_in_time(rest) or self.lexicon.any_takes_time(texts_of(rest))
        if self.lexicon.is_provisional or not varies:
            return
        convolved = span_of(self.tokens[start : self.index])
        raise FormulaError(
            f"the convolution at {convolved} can take in the factors after it, or leave them "
            "outside; write K∗(x y) or (K∗x) y",
            convolved,
            bracketing(convolved, "Leave them outside").as_released(),
        )


def _varies_in_time(tokens: Sequence[Token]) -> bool:
    """Tell whether tokens hold a function that the text defines, or a t that is no part of dt."""
    measures = [after.text for token, after in pairwise(tokens) if token.kind == "differential"]
    has_time = texts_of(tokens).count("t") > measures.count("t")
    return has_time or any(token.kind == "defined" for token in tokens)
