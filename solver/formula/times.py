"""Read the bracket after an unknown or a noise: the present, the start, a delay or a factor."""

from dataclasses import replace

from solver.formula import ambiguity
from solver.formula.cursor import Cursor, mistake
from solver.formula.derivatives import derivative, rate_of
from solver.formula.differentials import LAG, has_differential
from solver.formula.hints import DELAYS
from solver.formula.lexicon import Scope
from solver.formula.text import to_text
from solver.formula.tokens import Token, span_of, texts_of
from solver.formula.tree import Node, name, names_in, number, rewritten, walk
from solver.formula.vocabulary import folded
from solver.places import Note, rewriting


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

    def arguments(self, opener: Token) -> tuple[Node, ...]:
        """Read the formulas in a bracket that has just been opened, and close it."""
        raise NotImplementedError

    def process(self, token: Token) -> Node:
        """Read an unknown or a noise, with its primes and its time in brackets if it has them."""
        text = token.text
        primes = self.primes()
        if self.accept_start():
            return Node("name", text=text + "'" * primes + "(0)", place=token.place)
        if self.at("(") and self.index not in self.factors and (time := self.time_of(token)):
            if self.is_delayed(time) and not self.scope.is_payoff:
                return self.delayed(token, primes, time)
            if primes:
                raise mistake(token, f"the derivative of {text} @ must be read at {self.now}")
            return Node("at", (time,), text, place=token.place)
        place = token.place.through(self.tokens[self.index - 1].place)
        if text in self.lexicon.white_noises and not primes:
            return Node("white", text=text, place=place)
        if self.lexicon.is_noise(text) and primes == 1:
            return rate_of(text, self.now, place)
        node = Node("name", text=text, place=place if self.lexicon.is_noise(text) else token.place)
        return derivative(node, number(primes), place) if primes else node

    def delayed(self, token: Token, primes: int, time: Node) -> Node:
        if token.text not in self.lexicon.processes:
            raise mistake(token, f"{token.text}(…) @ is read at another time, but {DELAYS}")
        value = Node("name", text=token.text, place=token.place)
        value = derivative(value, number(primes), token.place) if primes else value
        written = to_text(rewritten(time, lambda n: name("t") if n == name("s") else None))
        return Node("delayed", (value, time), written.replace(" ", ""), place=token.place)

    def accept_start(self) -> bool:
        """Pass over the (0) of X(0), and tell whether it was there."""
        if self.upcoming(3)[::2] != ["(", ")"]:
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
        notes = len(self.scope.notes)
        if self.upcoming(3) in (["(", "s", ")"], ["(", "t", ")"]):
            time = self.upcoming(2)[1]
            self.index += 3
            if time != self.now:
                why = "write it outside the integral" if time == "t" else "s needs an integral"
                raise mistake(owner, f"{text}({time}) @ must be {text}({self.now}) here; {why}")
            return None
        opener = self.take()
        inside = self.arguments(opener)
        bracket = span_of(self.tokens[before : self.index])
        del self.scope.notes[notes:]
        if not self.lexicon.is_provisional:
            if len(inside) > 1:
                raise mistake(owner, f"{text}(…) @ has several arguments, but depends on t alone")
            if self.is_time(owner, opener, inside[0]):
                if self.scope.is_payoff or (self.in_integral and inside[0] == LAG):
                    return inside[0]
                if self.is_delayed(inside[0]):
                    return inside[0]
                raise mistake(
                    owner,
                    f"{text}(…) @ is read at another time, but only {text}({self.now}) and a "
                    f"constant delay such as {text}({self.now} - 1) can be used; for a product, "
                    f"write {text}*(…)",
                    rewriting(bracket.before, "*", f"Write {text}*(…)"),
                )
            if self.starts_from_now(inside[0]):
                self.note(ambiguity.time_as_factor(owner, bracket))
        self.index = before
        self.factors.add(before)
        return None

    def is_time(self, owner: Token, opener: Token, inside: Node) -> bool:
        names = names_in(inside)
        if opener.spaced or any(map(self.lexicon.takes_time, names)) or has_differential(inside):
            return False
        # LaTeX leaves no space in X_{1}(1 + t) or X\left(1 + t\right), which are products.
        is_set_apart = opener.place.text != "(" or owner.place.text.endswith("}")
        if self.scope.is_payoff:
            return True
        if is_set_apart and self.lexicon.takes_any_letter:
            return self.is_delayed(inside) or inside == LAG
        return bool(names & {"s", "t", "T"}) or inside.op == "number"

    def starts_from_now(self, time: Node) -> bool:
        """Tell whether a sum starts with "t -", as a delay does."""
        while time.op in ("+", "-") and time.args[0].op in ("+", "-"):
            time = time.args[0]
        return time.op == "-" and time.args[0] == name(self.now)

    def is_delayed(self, time: Node) -> bool:
        """Tell whether a time is the present one less a constant."""
        others = [node.text for node in walk(time) if node.op == "name"][1:]
        varies = any(key in ("s", "t") or self.lexicon.takes_time(key) for key in others)
        return self.starts_from_now(time) and not varies and not has_differential(time)

    def timed_after_power(self, base: Node) -> Node:
        """Pass over the (t) of x^2(t), which belongs to x."""
        is_open = self.lexicon.is_provisional
        if base.op != "name" or not (self.lexicon.takes_time(base.text) or is_open):
            return base
        if self.upcoming(3) == ["(", self.now, "-"] and not (is_open or self.next.spaced):
            return self.delayed_after_power(base)
        if not self.accept_all("(", self.now, ")") and self.accept_start():
            return replace(base, text=f"{base.text}(0)")
        return base

    def delayed_after_power(self, base: Node) -> Node:
        """Read x^n(t - τ) as a delay beside an x(t - τ), and on its own as a product."""
        assert base.place is not None
        owner, bracket = Token("name", base.text, base.place), self.next.place
        has_company = any(
            texts_of(self.tokens[k : k + 4]) == [base.text, *self.upcoming(3)]
            and not self.tokens[k + 1].spaced
            for k in range(len(self.tokens))
        )
        if not has_company or self.scope.is_payoff:
            self.note(ambiguity.time_as_factor(owner, bracket))
            return base
        time = self.time_of(owner)
        return self.delayed(owner, 0, time) if time and self.is_delayed(time) else base
