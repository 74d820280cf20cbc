"""Find the letters that a text uses for time and under its integrals, if they are not t and s."""

import re
from collections.abc import Collection, Iterator

from solver.language.expression.vocabulary import GREEK, spelled
from solver.language.statements.fragments import Clause
from solver.language.syntax.lexicon import Lexicon, readings_with_time
from solver.language.syntax.tokens import Token, has_integral, texts_of, without_integrals

_NOISE_LETTERS = ("w", "z")


def _is_letter(name: str) -> bool:
    return bool(re.fullmatch(r"[a-z]|[st]_?\d", name)) or name in GREEK


def _differentiated(tokens: list[Token]) -> Iterator[tuple[int, str]]:
    """Yield the small letter of each du, and of each d u that ends a term, with its index."""
    texts = [*texts_of(tokens), "", ""]
    for index, token in enumerate(tokens):
        if token.kind != "word" or spelled(token.text) in GREEK or token.text == "int":
            continue
        if glued := re.fullmatch(r"(?:\w*[A-Z_]\w?|\w?)d([a-z]|[st]_?\{?\d\}?)", token.text):
            yield index, spelled(glued[1])
        elif token.text.endswith("d") and _is_letter(letter := spelled(texts[index + 1])):
            is_first = index and tokens[index - 1].kind == "integral"
            if is_first or not tokens[index + 1].spaced or texts[index + 2] in "+-)]}^":
                yield index, letter


def _arguments(tokens: list[Token]) -> Iterator[tuple[str, str]]:
    """Yield each word with the single letter in its bracket or subscript, as in y'(x) and W_u."""
    texts = [text for text in texts_of(tokens) if text != "'"]
    for word, opener, letter, closer in zip(texts, texts[1:], texts[2:], texts[3:], strict=False):
        if (opener, closer) == ("(", ")") and _is_letter(spelled(letter)):
            yield word, spelled(letter)
    for token in tokens:
        if token.kind == "word":
            yield from (pair for pair in readings_with_time(token.text) if _is_letter(pair[1]))


def _times_in(clause: Clause) -> set[str]:
    left, right = without_integrals(clause.left), clause.right
    texts = texts_of(left)
    letters = list(_differentiated(left))
    if any({"/", "\\frac"} & {*texts[:index]} for index, _ in letters):  # as in dy/dx
        return {letter for index, letter in letters if index > 2 or "/" in texts[:2]}
    limits = {spelled(token.text) for side in clause for token in side if token.kind == "integral"}
    if limits:
        return limits & {letter for _, letter in _arguments([*left, *without_integrals(right)])}
    if "'" in texts or ("D" in texts and "^" in texts):
        return {letter for word, letter in _arguments(left) if f"({letter})" in "".join(texts)}
    if texts[0].startswith("d") and not has_integral(right):
        return {letter for _, letter in _differentiated(right)} & {"s", "t", "tau", "u"}
    return set()


def time_letter(clauses: list[Clause], started: Collection[str]) -> str:
    """Give the independent variable: the x of dy/dx, or of y(x) = ∫₀ˣ …, and otherwise t."""
    letters = set().union(*map(_times_in, clauses)) - {*started}
    return letters.pop() if len(letters) == 1 else "t"


def dummy_letters(clause: Clause, lexicon: Lexicon, time: str) -> set[str]:
    """Give the variables of integration in one statement, such as the u of du or of dW_u."""
    end = Token("symbol", ")", clause.left[-1].place)  # the left-hand side ends a term
    tokens = [*clause.left, end, *clause.right]
    first = next((k for k, token in enumerate(tokens) if token.kind == "integral"), None)
    if first is None and "int" not in texts_of(tokens):
        return set()
    tokens = tokens[first or 0 :]
    arguments = list(_arguments(tokens))
    of_processes = {letter for word, letter in arguments if lexicon.takes_time(spelled(word))}
    dummies = {letter for _, letter in _differentiated(tokens)}
    if "d" in lexicon.names:
        dummies &= {*of_processes, "s"}
    dummies -= {*_NOISE_LETTERS} - of_processes
    alone = {spelled(token.text) for token in tokens}
    alone |= {token.text[-1] for token in tokens if re.fullmatch("[a-z]{2}", token.text)}
    varied = re.findall(r"d [\[⟨<] [^]⟩>]*[]⟩>] _ (?:\{ )?(\w+)", " ".join(texts_of(tokens)))
    dummies |= {*filter(_is_letter, map(spelled, varied))}  # as in d[X]_u
    for word, letter in arguments:
        is_change = word[0] == "d" and lexicon.takes_time(spelled(word[1:]))  # as in dS_u
        is_noise = (is_change or re.search(r"(?:^|d)[BWZ]", word)) and letter not in lexicon.names
        is_argument = f"({letter})" in spelled("".join(texts_of(tokens))) or letter in of_processes
        if is_noise and (letter in alone or is_argument or letter in ("u", "tau")):
            dummies.add(letter)
    return dummies - {time, "s", *lexicon.processes}
