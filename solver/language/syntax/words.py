"""Give each word its meaning: a name, a function, a differential, or a run of them such as rXdt."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from operator import itemgetter
from typing import TypeAlias

from solver.core import FormulaError, Place, rewriting
from solver.language.expression.functions import DRAWS, function_named
from solver.language.expression.vocabulary import GREEK, GREEK_LETTER, folded, spelled
from solver.language.notes.hints import unknown_word, unreadable
from solver.language.syntax.lexicon import LETTER, Scope, Side, readings_with_time, without_time
from solver.language.syntax.operators import with_operators
from solver.language.syntax.tokens import (
    Token,
    TokenKind,
    has_integral,
    scan_at,
    span_of,
    split_at,
    texts_of,
    with_depths,
    with_limits,
)

# A token's kind and text. Some words stand for several, as X_t does for X ( t ).
_Meaning: TypeAlias = list[tuple[TokenKind, str]]
_Run: TypeAlias = list[tuple[str, _Meaning]]  # each piece of a word, with its meaning

_SIGNS = {*"+-*/^,|()[]{}√<>∘∗'∂∇", "<=", ">=", "\\frac", "\\over"}
_FOREIGN_FUNCTIONS = ("fabs", "lgamma")  # which would pass as f abs and l gamma
# What follows the d of a quadratic variation, with a space after each token.
_VARIATION = re.compile(
    r"([\[⟨<]) ([^\W\d]\S* (?:, [^\W\d]\S* )?)[]⟩>] "
    r"(?P<time>_ \w+ |_ \{ \w+ \} |\( \w+ \) )?"
)
_LONGEST_NAME = 32  # in characters, with a subscript's braces and a d before it
_LONGEST_WORD = 400  # a longer one holds more factors than a formula may


def read_words(tokens: Sequence[Token], scope: Scope) -> list[Token]:
    """Replace each word by the tokens that it stands for, and add the token "end"."""
    end = Token("end", "", tokens[-1].place.after)
    tokens = [part for token in tokens for part in _with_delay_in_brackets(token, scope)]
    tokens = list(_with_variations(_with_measures(_with_plain_limits(tokens), scope), scope))
    reader = _WordReader(scope, has_integral(tokens))
    read: list[Token] = []
    for token, following in zip(tokens, [*tokens[1:], end], strict=True):
        if token.kind == "word":
            read += reader.read(token, following)
        elif token.kind == "integral":
            upper = spelled(token.text)
            read.append(token._replace(text=scope.lexicon.aliases.get(upper, upper)))
        elif token.kind in ("number", "differential") or token.text in _SIGNS:
            read.append(token)
        else:
            raise unreadable(token)
    if scope.lexicon.is_flattened:
        read = list(_with_times_in_brackets(read, scope))
    return with_operators([*read, end], scope)


def _with_plain_limits(tokens: list[Token]) -> list[Token]:
    """Move the limits of int(x ds, t - 1, t) onto its sign, where LaTeX has them."""
    for index, token in enumerate(tokens[:-1]):
        is_sign = token.text == "int" or (token.kind == "integral" and not token.limits)
        if is_sign and tokens[index + 1].text == "(":
            inside = [
                part
                for part, _ in takewhile(itemgetter(1), [*with_depths(tokens[index + 1 :])][1:])
            ]
            body, *limits = split_at(inside, ",")
            if len(limits) == 2 and all(limits):
                rest = [tokens[index + 1], *body, *tokens[index + 2 + len(inside) :]]
                return [*tokens[:index], with_limits(token, *limits), *_with_plain_limits(rest)]
    return tokens


def _with_measures(tokens: list[Token], scope: Scope) -> list[Token]:
    """Read a noise as a random measure, N(ds), as its differential dN."""
    for index, token in enumerate(tokens):
        bracket = tokens[index + 1 : index + 4]
        match = re.fullmatch(r"\( d(\w+) ([),])", " ".join(texts_of(bracket)))
        is_in_time = match and scope.lexicon.aliases.get(match[1], match[1]) in ("s", "t")
        if is_in_time and token.kind == "word" and scope.lexicon.is_noise(spelled(token.text)):
            if bracket[-1].text == ",":
                cause = "give the process its sizes, as in J = poisson(3, normal(0, 1)); write dJ"
                raise FormulaError(cause, token.place)
            word = token._replace(text=f"d{token.text}", place=span_of([token, *bracket]))
            return [*tokens[:index], word, *_with_measures(tokens[index + 4 :], scope)]
    return tokens


def _with_variations(tokens: Sequence[Token], scope: Scope) -> Iterator[Token]:
    """Make one differential of the d and the bracket of d[X, Y]_t and d⟨X⟩, and drop their time."""
    rest = list(tokens)
    while rest:
        token = rest.pop(0)
        is_open = token.text == "d" and rest and not rest[0].spaced and scope.side is not Side.LEFT
        match = is_open and _VARIATION.match(" ".join(texts_of(rest[:12])) + " ")
        if not match or ("d" in scope.lexicon.names and match[1] == "["):
            yield token
            continue
        names = [part for part in rest[: len(match[2].split()) + 1] if part.kind == "word"]
        is_timed = [scope.lexicon.takes_time(without_time(part.text)) for part in names]
        if match[1] == "[" and not all(is_timed):
            yield token
            continue
        time = scope.lexicon.name_of((match["time"] or "t").strip("_{}() "))
        count = len(match[0][: None if time in ("s", "t") else match.start("time")].split())
        place = token.place.through(rest[count - 1].place)
        yield Token("differential", "[]" if match[1] == "[" else "⟨⟩", place, token.spaced)
        yield from scan_at("(", place)
        yield from (part._replace(text=without_time(part.text)) for part in names)
        del rest[:count]
        yield from scan_at(")", place)


def _with_delay_in_brackets(token: Token, scope: Scope) -> list[Token]:
    """Read X_{t-1} as X(t-1)."""
    match = re.fullmatch(r"([^_]+)_\{ *([st] *[-+*/][^{}]+)\}", token.text)
    if token.kind != "word" or not match or not scope.lexicon.takes_time(spelled(match[1])):
        return [token]
    return [part._replace(spaced=False) for part in scan_at(f"{match[1]}({match[2]})", token.place)]


def _with_times_in_brackets(tokens: list[Token], scope: Scope) -> Iterator[Token]:
    """Read θt and S t as θ(t) and S(t), in a text that has lost its subscripts."""
    yield tokens[0]
    for before, token in pairwise(tokens):
        is_time = token.kind == "name" and token.text in ("s", "t")
        if is_time and before.kind == "name" and scope.lexicon.takes_time(before.text):
            opener, closer = scan_at("()", token.place)
            yield from (opener, token, closer)
        else:
            yield token


class _WordReader:
    def __init__(self, scope: Scope, has_integral: bool) -> None:
        self.scope = scope
        self.lexicon = scope.lexicon
        self.has_integral = has_integral
        self.times = ("s", "t", "T") if scope.is_payoff else ("s", "t")

    def read(self, token: Token, following: Token) -> list[Token]:
        word = token.text
        is_foreign = word in _FOREIGN_FUNCTIONS and word not in self.lexicon.names
        is_read = len(word) <= _LONGEST_WORD and (self.lexicon.is_provisional or not is_foreign)
        run = self.run(word, following) if is_read else None
        if run is None:
            raise unknown_word(token, following, self.lexicon)
        tokens: list[Token] = []
        start = 0
        for piece, meaning in run:
            place = _part_of(token, start, start + len(piece))
            if piece == "t" and tokens:
                self.refuse_missing_subscript(tokens[-1], place)
            for kind, text in meaning:
                tokens.append(Token(kind, text, place, token.spaced and not tokens))
            start += len(piece)
        return tokens

    def run(self, word: str, following: Token) -> _Run | None:
        """Read a word whole, unless it is no name of the text and plainly hides a product."""
        head = self.hidden_head(word)
        if head and (rest := self.factors(word[len(head) :], following, not word[0].isascii())):
            return [(head, self.meaning(head, None) or []), *rest]
        whole = self.meaning(word, following)
        if whole and not (self.lexicon.is_provisional and self.is_new(word)):
            return [(word, whole)]
        # Where any word is a name, m x'' must still be found in mx''.
        return self.factors(word, following) or ([(word, whole)] if whole else None)

    def is_new(self, word: str) -> bool:
        is_declared = folded(word) in map(folded, self.lexicon.names)
        return not (is_declared or LETTER.fullmatch(spelled(word)) or function_named(word))

    def hidden_head(self, word: str) -> str | None:
        """Find the k_B of k_BT and the X_t of X_tdt, whose subscripts run on without a gap."""
        match = re.fullmatch(r"([^\W\d_]+_[A-Za-z])([A-Za-z].*)", word)
        if match is None or spelled(word) in self.lexicon.names or not self.meaning(match[1], None):
            return None
        head, rest = match.groups()
        has_differential = re.search(r"d(?:[st]|[BW]\w*)$", rest)
        if (has_differential or rest == "d") and self.at_time(head):
            return head
        is_greek = re.match(GREEK_LETTER, word)
        is_word = "t" in rest and not (has_differential or is_greek)  # as I_ext is beside I_e
        if spelled(head) in self.lexicon.names and not is_word:
            return head
        # After a Greek letter, only a word such as the "max" of σ_max is one subscript.
        starts_with_unknown = self.lexicon.takes_time(rest[0]) and "t" not in rest
        is_product = has_differential or starts_with_unknown or self.at_time(head) or "_" in rest
        return head if is_product and is_greek else None

    def factors(self, word: str, following: Token, may_be_new: bool = True) -> _Run | None:
        """Read a run such as st or tsin(, whose factors were not spaced. The longest come first."""
        run: _Run = []
        while word:
            for stop in range(min(len(word), _LONGEST_NAME), 0, -1):
                piece, rest = word[:stop], word[stop:]
                meaning = self.meaning(piece, None if rest else following)
                if meaning and self.may_join(piece, meaning, rest, following, may_be_new):
                    break
            else:
                return None
            run.append((piece, meaning))
            word = rest
            may_be_new = False
        return run

    def may_join(
        self, piece: str, meaning: _Meaning, rest: str, following: Token, may_be_new: bool
    ) -> bool:
        # Kept narrow, or a slip such as "test" or "sint2" would pass as a product.
        kind, text = meaning[0]
        if kind in ("function", "defined"):
            return not rest and following.is_symbol("(")
        if text == "e":
            return not rest and following.is_symbol("^")
        if kind == "differential":
            return not rest or (rest[0] == "d" and len(rest) > 1 and "_" not in rest[:2])
        is_measure = re.match(r"[BW]|[st]$", following.text) or not following.spaced
        if text == "d" and not rest and following.kind == "word" and is_measure:
            return True  # as in Xdθ and X_td W
        # Only the first letter of a run may be new, as r is in rS.
        is_letter = len(folded(piece).rstrip("0123456789")) == 1
        is_new_letter = may_be_new and is_letter and (text != "d" or self.scope.side is Side.RATE)
        return kind == "name" and (self.lexicon.is_known(text) or is_new_letter)

    def meaning(self, word: str, following: Token | None) -> _Meaning | None:
        """Give the tokens that a word stands for, or None. ``following`` comes right after it."""
        lexicon = self.lexicon
        plain = spelled(word)
        is_call = following is not None and following.is_symbol("(")
        is_tentative = lexicon.is_provisional and self.is_new(word)
        if timed := self.at_time(word):
            is_tentative = is_tentative and self.is_new(timed[0][1])
            return (self.differential(word) if is_tentative else None) or timed
        if plain == "gamma":
            if word == plain and is_call and word not in (*lexicon.functions, *lexicon.processes):
                return [("function", "gamma")]
        elif (function := function_named(plain)) and plain not in lexicon.names:
            # With a capital, Gamma can only be the function.
            return [("function", "Γ" if function == "gamma" else function)]
        if self.scope.is_payoff and (word in ("sup", "inf") or (word == "hit" and is_call)):
            return [("function", word)]
        is_draw = word.lower() in DRAWS and is_call and word not in lexicon.names
        if is_draw and lexicon.takes_any_letter:
            return [("draw", word.lower())]
        if word == "int":
            return [("integral", "t")]
        is_base = following is not None and following.is_symbol("^")
        if is_base and (word == "e" or (word == "E" and lexicon.name_of(word) is None)):
            return [("name", "e")]
        name = lexicon.name_of(word)
        is_whole = following is not None and following.is_symbol("'", ")") and len(word) > 2
        if name and (is_whole or not is_tentative):  # decay' and d/dt(depot) hold no differential
            return [("defined" if name in lexicon.functions else "name", name)]
        return self.differential(word) or ([("name", name)] if name else None)

    def at_time(self, word: str, is_differentiated: bool = False) -> _Meaning | None:
        """Read X_t as X ( t ), if X is a process or a function, or follows a d."""
        lexicon = self.lexicon
        is_declared = spelled(word) in lexicon.names
        is_flattened = (lexicon.is_flattened or is_differentiated) and not is_declared
        for stem, written in readings_with_time(word, is_flattened):
            time = lexicon.aliases.get(written, written)
            # Outside integrals, the s of V_s or dW_s may be a label.
            is_label = time == "s" and not self.has_integral and (is_declared or is_differentiated)
            if time not in self.times or is_label or spelled(stem) in ("s", "t"):
                continue
            name = lexicon.name_of(stem)
            may_be_process = lexicon.is_provisional and name not in lexicon.parameters
            is_function = name in lexicon.functions and not is_declared
            may_be_timed = is_differentiated or may_be_process or is_function
            if name and (may_be_timed or lexicon.takes_time(name)):
                kind: TokenKind = "defined" if is_function else "name"
                return [(kind, name), ("symbol", "("), ("name", time), ("symbol", ")")]
        return None

    def differential(self, word: str) -> _Meaning | None:
        rest = word[1:]
        if word[0] != "d" or not rest or rest[0] in "_0123456789" or word in GREEK:
            return None
        name = self.lexicon.name_of(rest)
        is_process = name is not None and self.lexicon.takes_time(name)
        inner = self.at_time(rest, is_differentiated=not is_process)
        if inner is None and name is not None:
            inner = [("defined" if name in self.lexicon.functions else "name", name)]
        if inner is None:
            return None
        letter = inner[0][1]
        is_measure = letter in ("s", "t") or self.lexicon.takes_time(letter)
        is_read = is_measure or self.lexicon.takes_any_letter
        return [("differential", "d"), *inner] if is_read else None

    def refuse_missing_subscript(self, before: Token, time: Place) -> None:
        name = before.text
        if self.lexicon.takes_any_letter and self.lexicon.takes_time(name):
            place = before.place.through(time)
            cause = f"{name}t at {place} can be read two ways: write {name}_t or t {name}"
            raise FormulaError(cause, place, rewriting(place, f"{before.place.text}_t"))


def _part_of(token: Token, start: int, stop: int) -> Place:
    """Give the place of a piece of a word, or the whole word's if it was typed in another way."""
    place = token.place
    if not place.text.startswith(token.text[:start]):
        return place
    is_last = stop == len(token.text) or not place.text.startswith(token.text[:stop])
    end = place.stop if is_last else place + stop
    return Place.within(place.typed, place + start, end, place.argument)
