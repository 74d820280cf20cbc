"""Read the bracket after an unknown or a noise: the present, the start, a delay or a factor.

A bracket that starts with t -, or is a single term in t, is a time: x(t - x), x(t/2). One that
names no time, or lacks the (t) of an unknown in it, is a factor: x(1 - x). Any other could be both,
as y(x(t) - 1) and y(t y) could, and is refused with a suggestion for each reading.
"""

import re
from dataclasses import replace

from solver.core import FormulaError, Note, Place, Suggestion
from solver.language.expression.tree import Node, Op, name, number
from solver.language.expression.vocabulary import folded
from solver.language.notes.hints import DELAYS, RANDOM_VALUES, no_unknown
from solver.language.printing.text import to_text
from solver.language.syntax.cursor import Cursor, mistake
from solver.language.syntax.derivatives import derivative, noise_rate
from solver.language.syntax.differentials import AHEAD, LAG, has_differential
from solver.language.syntax.lexicon import Scope, Side, without_time
from solver.language.syntax.tokens import Token, span_of, texts_of


class TimeReader(Cursor):
    """The parser's rules for times. It leaves what stands inside a bracket to the parser."""

    def __init__(self, tokens: list[Token], scope: Scope) -> None:
        super().__init__(tokens)
        self.scope = scope
        self.lexicon = scope.lexicon
        self.factors: set[int] = set()  # brackets that turned out to hold no time
        self.in_integral = False

    @property
    def now(self) -> str:
        return "s" if self.in_integral else "t"

    def note(self, note: Note | None) -> None:
        if note:
            self.scope.notes.append(note)

    def has_process(self, formula: Node) -> bool:
        """Tell whether a formula holds an unknown, a quantity or a noise."""
        return self.lexicon.any_takes_time(formula.names)

    def arguments(self, opener: Token) -> tuple[Node, ...]:
        """Read the formulas in a bracket that has just been opened, and close it."""
        raise NotImplementedError

    def process(self, token: Token) -> Node:
        """Read an unknown or a noise, with its primes and its time in brackets if it has them."""
        text = token.text
        primes = self.primes()
        if self.accept_start():
            return Node(Op.NAME, text=text + "'" * primes + "(0)", place=token.place)
        if self.at("["):
            self.refuse_plain_time(text, token.place)
        if self.at("(") and self.index not in self.factors and (time := self.time_of(token)):
            if self.is_moving(time) and not self.scope.is_payoff:
                return self.delayed(token, primes, time)
            if primes and self.scope.is_payoff:
                raise mistake(token, f"the derivative of {text} @ must be read at {self.now}")
            value = Node(Op.AT, (time,), text, place=token.place)
            return derivative(value, number(primes), token.place) if primes else value
        place = token.place.through(self.tokens[self.index - 1].place)
        if text in self.lexicon.white_noises and not primes:
            return Node(Op.WHITE_NOISE, text=text, place=place)
        if self.lexicon.is_noise(text) and primes == 1:
            return noise_rate(text, self.now, place)
        node = Node(Op.NAME, text=text, place=place if self.lexicon.is_noise(text) else token.place)
        return derivative(node, number(primes), place) if primes else node

    def delayed(self, token: Token, primes: int, time: Node) -> Node:
        if token.text not in self.lexicon.processes:
            raise mistake(token, f"{token.text}(…) @ is read at another time, but {DELAYS}")
        value = Node(Op.NAME, text=token.text, place=token.place)
        value = derivative(value, number(primes), token.place) if primes else value
        if self.now not in time.names:  # as in x(y(t)), whose (t) shows that it is no product
            now = name(self.now)
            time = time.rewrite(
                lambda n: Node(Op.DELAYED, (n, now)) if self.is_process(n) else None
            )
        written = to_text(time.rewrite(lambda n: name("t") if n == name("s") else None))
        return Node(Op.DELAYED, (value, time), written.replace(" ", ""), place=token.place)

    def accept_start(self) -> bool:
        """Pass over the (0) of X(0), and tell whether it was there."""
        if not self.at_bracketed_token():
            return False
        time = self.tokens[self.index + 1]
        is_zero = time.kind == "number" and float(time.text) == 0
        is_origin = is_zero or folded(time.text) in self.lexicon.origins
        is_read = self.lexicon.takes_any_letter and not self.scope.is_payoff
        return is_read and is_origin and self.accept_all("(", time.text, ")")

    def time_of(self, owner: Token) -> Node | None:
        """Pass over the (t) of X(t), and leave the bracket of x(1 - x), which is a factor.

        A delay and a payoff's time are returned, and any other time is refused.
        """
        text = owner.text
        before = self.index
        if self.upcoming(3) in (["(", "s", ")"], ["(", "t", ")"]):
            time = self.upcoming(2)[1]
            self.index += 3
            if time != self.now:
                why = "write it outside the integral" if time == "t" else "s needs an integral"
                raise mistake(owner, f"{text}({time}) @ must be {text}({self.now}) here; {why}")
            return None
        inside, bracket = self.bracket()
        if not self.lexicon.is_provisional:
            if len(inside) > 1:
                cause = f"{text}(…) @ has several arguments, but depends on t alone"
                raise mistake(owner, f"{cause}; {RANDOM_VALUES}" if text in ("N", "U") else cause)
            if self.is_time(owner, self.tokens[before : self.index], inside[0]):
                when = _with_minus_last(inside[0]) if _is_braced(bracket) else inside[0]
                is_at_lag = self.in_integral and when in (LAG, AHEAD)
                # Without its (t), the y of x(y) is likelier to be a factor.
                is_written = self.is_written_in_time(self.tokens[before : self.index])
                is_plain = (is_written or self.now in when.names) and self.lexicon.takes_any_letter
                if self.scope.is_payoff or is_at_lag:
                    return when
                if not (is_plain and self.is_moving(when)):
                    raise self.other_time(text, owner.place, bracket)
                if not self.is_plainly_a_time(when):
                    if not (bracket == owner.place or _is_braced(bracket)):  # as no factor is
                        raise self.either_reading(owner, bracket, when)
                    when = self.from_now(when)
                return replace(when, place=bracket)
            if self.is_delayed(inside[0]) and not self.has_process(inside[0]):
                gap = owner.place.after.through(bracket.before)
                closed = f"{text}{bracket.text}"
                raise self.time_or_factor(text, owner.place, bracket, (gap, ""), closed)
            is_like_a_time = self.tokens[before + 1].text == self.now or inside[0].op is Op.DELAYED
            is_read = self.lexicon.takes_any_letter and not self.scope.is_payoff
            is_joined = not self.tokens[before].spaced
            if is_read and is_like_a_time and is_joined and self.is_moving(inside[0]):
                raise self.either_reading(owner, bracket, inside[0])
        self.index = before
        self.refuse_plain_time(text, owner.place)
        self.factors.add(before)
        return None

    def refuse_plain_time(self, text: str, owner: Place) -> None:
        """Raise if the next bracket, where a factor could stand, is like (qt - 1) or (g(t))."""
        before = self.index
        if self.lexicon.is_provisional or self.scope.is_payoff or before in self.factors:
            return
        inside, bracket = self.bracket()
        is_one_value = texts_of(self.tokens[before + 2 : self.index - 1]) == ["(", self.now, ")"]
        self.index = before
        self.factors.add(before)
        first, sign = _first_term(inside[0])
        is_linear = sign != "+" and self.is_multiple_of_now(first)
        is_process_value = is_one_value and self.is_process(first)
        if is_process_value or (is_linear and not has_differential(inside[0])):
            raise self.other_time(text, owner, bracket)

    def bracket(self) -> tuple[tuple[Node, ...], Place]:
        """Read the bracket that comes next, without its notes. Give its formulas and its place."""
        first, notes = self.index, len(self.scope.notes)
        inside = self.arguments(self.take())
        del self.scope.notes[notes:]
        return inside, span_of(self.tokens[first : self.index])

    def other_time(self, text: str, owner: Place, bracket: Place) -> FormulaError:
        """Build the error for a value at a time that cannot be read."""
        usable = f"{text}({self.now})"
        if text in self.lexicon.processes:
            usable += f" and a delay such as {text}({self.now} - 1)"
        return FormulaError(
            f"{text}(…) at {owner} is read at another time, but only {usable} can be used; for a "
            f"product, write {text}*(…)",
            owner,
            as_product(text, owner, bracket),
        )

    def from_now(self, time: Node) -> Node:
        """Write a time so that it starts with t -, which no factor is taken to do."""
        now, time = name(self.now), _with_minus_last(time)
        return time if self.is_delayed(time) else now - Node(Op.SUBTRACT, (now, time))

    def either_reading(self, owner: Token, bracket: Place, inside: Node) -> FormulaError:
        time = f"({to_text(self.from_now(inside))})"
        return self.time_or_factor(
            owner.text, owner.place, bracket, (bracket, time), owner.text + time
        )

    def time_or_factor(
        self, text: str, owner: Place, bracket: Place, edit: tuple[Place, str], delayed: str
    ) -> FormulaError:
        """Build the error for a bracket that can be a delay or a factor. The edit makes a delay."""
        return FormulaError(
            f"{text} at {owner} can be delayed by its bracket, or multiplied by it; write "
            f"{delayed} or {text}*(…)",
            owner,
            Suggestion(f"Write {delayed}", (edit,)),
            as_product(text, owner, bracket),
        )

    def is_time(self, owner: Token, bracket: list[Token], inside: Node) -> bool:
        """Tell whether the bracket after a process holds its time, or else is a factor."""
        opener = bracket[0]
        if opener.spaced or has_differential(inside):
            return False
        if self.scope.is_payoff:
            return not self.has_process(inside)
        is_subscript = opener.place == owner.place  # as in X_{t-1}
        if is_subscript or any(map(self.is_multiple_of_now, inside.terms())):
            return True
        if _needs_brackets(inside):
            return self.is_time_as_sum(owner, bracket, inside)
        # x(y) and x(y(t)/2) are times, but S(I/N) is a product.
        return inside.op is Op.NAME or not inside.names or self.is_written_in_time(bracket)

    def is_time_as_sum(self, owner: Token, bracket: list[Token], inside: Node) -> bool:
        """Tell whether a sum, which would need its brackets as a factor too, is a time."""
        # LaTeX leaves no space in X_{1}(1 + sin t) or X\left(1 + sin t\right), which are products.
        is_latex = bracket[0].place.text != "(" or owner.place.text.endswith("}")
        if is_latex and self.lexicon.takes_any_letter:
            return False
        first, _ = _first_term(inside)
        is_like_a_factor = self.has_process(inside) and not self.has_process(first)  # x(1 - y(t))
        return self.is_written_in_time(bracket) and not is_like_a_factor

    def is_written_in_time(self, bracket: list[Token]) -> bool:
        """Tell whether a bracket names a time, and each process in it is followed by its (t)."""
        # A process that lacks its (t), as in x(r(t) - x), shows that x may lack it too.
        texts = texts_of(bracket)
        return not {"s", "t", "T"}.isdisjoint(texts) and all(
            texts[k + 1 : k + 4] == ["(", self.now, ")"]
            for k, token in enumerate(bracket)
            if token.kind == "name" and self.lexicon.takes_time(token.text)
        )

    def is_multiple_of_now(self, term: Node) -> bool:
        """Tell whether a term is the present time times a constant, as t/2 is."""
        is_term = not _needs_brackets(term) and not self.has_process(term)
        return is_term and term.degree((self.now,)) == 1

    def refuse_as_process(self, token: Token) -> None:
        """Raise if a payoff's parameter is given a time, as if it were an unknown."""
        letter = without_time(token.text, ("s", "t", "T"))
        is_timed = letter != token.text
        if self.at("(") and not self.next.spaced:
            before = self.index
            inside, _ = self.bracket()
            self.index = before
            is_timed = not _needs_brackets(inside[0]) or next(inside[0].terms()) == name("T")
        if is_timed:
            raise no_unknown(letter, token.place, self.lexicon)

    def accept_raised_sign(self, sign: str, before_a_factor: bool) -> bool:
        """Pass over the ^+ of (S - K)^+, or a ^-, and tell whether it was there."""
        if self.accept_all("^", "{", sign, "}"):
            return True
        if self.upcoming(2) != ["^", sign]:
            return False
        following = self.tokens[self.index + 2]
        is_last = following.kind in ("end", "differential") or following.is_symbol(*")]}+-*/,∘")
        is_alone = is_last or self.upcoming(5)[2:] == ["(", self.now, ")"]
        return (is_alone or (before_a_factor and following.spaced)) and self.accept_all("^", sign)

    def pass_left_limit(self, process: str, first: Token) -> None:
        """Pass over the ^- of X_t^-, as every integrand is read just before a jump."""
        is_timed = self.tokens[self.index - 1].is_symbol(")")  # else x^- a may be a power
        is_beside_jumps = not {*texts_of(self.tokens)}.isdisjoint(self.lexicon.jumps)
        if not self.accept_raised_sign("-", before_a_factor=is_timed or is_beside_jumps):
            return
        has_positive_part = re.search(r"\^\{?\+", "".join(texts_of(self.tokens)))
        may_jump = is_beside_jumps or (self.scope.side is Side.LEFT and self.lexicon.jumps)
        is_limit = may_jump and first.kind == "name" and not has_positive_part
        if not (is_limit or self.lexicon.is_provisional):
            raise mistake(
                first,
                f"{process}^- @ can be the negative part, or the value just before a jump; write "
                f"max(-{process}, 0) or {process}({self.now}-)",
            )
        self.accept_all("(", self.now, ")")

    def is_process(self, node: Node) -> bool:
        lexicon = self.lexicon
        return node.op is Op.NAME and (lexicon.takes_time(node.text) or lexicon.is_provisional)

    def is_plainly_a_time(self, inside: Node) -> bool:
        return not _needs_brackets(inside) or _first_term(inside)[0] == name(self.now)

    def is_delayed(self, time: Node) -> bool:
        """Tell whether a time is the present one less something, which may well be a delay."""
        return _first_term(time) == (name(self.now), "-") and self.is_moving(time)

    def is_moving(self, time: Node) -> bool:
        """Tell whether a time moves with the present or the state, as t/2 and x(t) - 1 do."""
        other = "t" if self.in_integral else "s"
        is_timed = self.now in time.names or self.has_process(time)
        return is_timed and other not in time.names and not has_differential(time)

    def timed_after_power(self, base: Node) -> Node:
        """Pass over the (t) of x^2(t) and of dW1^2(t), which belongs to the base."""
        is_process = self.is_process(base)
        takes_time = is_process or base.op in (Op.INTEGRAL, Op.DIFFERENTIAL)
        if takes_time and self.accept_all("(", self.now, ")"):
            return base
        if not is_process:
            return base
        if self.accept_start():
            return replace(base, text=f"{base.text}(0)")
        is_read = not (self.lexicon.is_provisional or self.scope.is_payoff or self.next.spaced)
        is_braced = self.at("(") and _is_braced(self.next.place)
        if is_read and (is_braced or self.upcoming(3) == ["(", self.now, "-"]):
            return self.delayed_after_power(base)
        if self.at("(") and is_read and base.place is not None:
            self.refuse_plain_time(base.text, base.place)
        return base

    def delayed_after_power(self, base: Node) -> Node:
        """Read x^n(t - τ) as a delay beside an x(t - τ). On its own it may be a product too."""
        assert base.place is not None
        owner = Token("name", base.text, base.place)
        is_delayed_elsewhere = any(
            texts_of(self.tokens[k : k + 4]) == [base.text, *self.upcoming(3)]
            and not self.tokens[k + 1].spaced
            for k in range(len(self.tokens))
        )
        if is_delayed_elsewhere or _is_braced(self.next.place):
            time = self.time_of(owner)
            return self.delayed(owner, 0, time) if time and self.is_moving(time) else base
        _, bracket = self.bracket()
        power = owner.place.after.through(bracket.before).text
        edit = owner.place.after.through(bracket), bracket.text + power
        delayed = f"{base.text}{bracket.text}{power}"
        raise self.time_or_factor(base.text + power, owner.place, bracket, edit, delayed)


def _is_braced(bracket: Place) -> bool:
    """Tell SymPy's x{\\left(t\\right)}, whose bracket is never a factor."""
    return bracket.typed.endswith("{", 0, bracket)


def as_product(text: str, owner: Place, bracket: Place) -> Suggestion:
    """Suggest a times sign before a bracket, or in place of the _ of x_{t - y}."""
    if bracket == owner:
        edit = owner, owner.text.replace("_", "*", 1)
    else:
        start = bracket - 1 if _is_braced(bracket) else bracket
        edit = Place.within(bracket.typed, start, argument=bracket.argument), "*"
    return Suggestion(f"Write {text}*(…)", (edit,)).as_released()


def _with_minus_last(time: Node) -> Node:
    """Write SymPy's -d + t as t - d."""
    if time.op is not Op.ADD:
        return time
    is_negative, lag = time.args[0].without_sign()
    return Node(Op.SUBTRACT, (time.args[1], lag)) if is_negative else time


def _first_term(formula: Node) -> tuple[Node, str]:
    """Give the first term of a sum, and the sign after it if there is one."""
    sign = ""
    while formula.is_sum:
        formula, sign = formula.args[0], formula.op
    return formula, sign


def _needs_brackets(factor: Node) -> bool:
    """Tell whether a formula would need brackets as a factor. Otherwise they mark an argument."""
    if factor.op in (Op.MULTIPLY, Op.DIVIDE):
        return any(map(_needs_brackets, factor.args))
    return factor.is_signed_sum or factor.is_comparison
