"""Read what a text says about its noises: corr(W1, W2) = ρ, dW1 dW2 = ρ dt, ⟨ξ(t) ξ(s)⟩ = …"""

import re
from dataclasses import replace

from solver.core import FormulaError, blaming, refusal
from solver.language.expression.tree import Node, Op, call, number
from solver.language.expression.vocabulary import folded, spelled
from solver.language.notes.hints import INDICES, MEAN_FIELD
from solver.language.statements.fragments import Clause
from solver.language.statements.statement import Kind, Statement
from solver.language.syntax.lexicon import Lexicon, Scope, readings_with_time, without_time
from solver.language.syntax.parser import parse_tokens
from solver.language.syntax.tokens import (
    CLOSERS,
    Token,
    scan_at,
    span_of,
    split_at,
    texts_of,
    with_depths,
)

_OPERATORS = ("corr", "cor", "cov", "𝔼")
_DIRAC_ARGUMENTS = (["(", "word", ")"], ["(", "word", "-", "word", ")"])
_COMPONENTS = ("i", "j", "alpha", "beta")  # of a vector's components, of which there is one here

_KRONECKER = re.compile(f"delta_(?:{'|'.join(_COMPONENTS)}){{2}}")
_COLOURED = (
    "only white noise, whose autocorrelation is δ(t - s), can be stated so; make coloured noise "
    "an unknown, as in dy = -y/tau dt + sigma dW"
)


def averaged(left: list[Token]) -> list[str]:
    """Give the words whose mean or covariance a left-hand side states, or none if it does not."""
    inside = _inside_average(left)
    outermost = [token for token, depth in with_depths(inside or left) if depth == 0]
    words = [token.text for token in outermost if token.kind == "word"]
    words = [part for word in words for part in re.split(r"(?<=.)(?=d[BWZ])", word)]  # dW1dW2
    names = [word.removeprefix("d") for word in words if word != "d"]
    if inside:
        return names
    is_product = all(token.kind == "word" or token.is_symbol(*"*()") for token in outermost)
    differentials = sum(word.startswith("d") for word in words)
    return names if is_product and differentials == len(names) == 2 and "t" not in names else []


def _inside_average(left: list[Token]) -> list[Token]:
    """Give the tokens in the brackets of ⟨…⟩, d[…, …], corr(…) or E[…], or none."""
    texts = texts_of(left)
    start = 1 if texts[0].lower() in (*_OPERATORS, "e", "d") else 0
    opener = "".join(texts[start : start + 1])
    closer = {**CLOSERS, "⟨": "⟩", "<": ">"}.get(opener)
    if closer not in texts:
        return []
    inside = left[start + 1 : len(texts) - 1 - texts[::-1].index(closer)]
    if opener in ("⟨", "<") or texts[0].lower() in _OPERATORS:
        return inside
    if texts[0] == "E":  # E(u) may be a function of the user's
        has_noise = any(re.match("d[A-Zwz]", text) for text in texts) or texts.count("(") > 1
        return inside if opener != "(" or has_noise else []
    return inside if opener == "[" and "," in texts else []


def declared_white(clauses: list[Clause]) -> set[str]:
    """Give the names whose autocorrelation is Dirac's δ, as in ⟨F(t) F(s)⟩ = δ(t - s)."""
    with_delta = (clause for clause in clauses if _without_deltas(clause.right)[1])
    return {_without_index(word) for clause in with_delta for word in averaged(clause.left)}


def _without_index(word: str) -> str:
    plain = without_time(word)
    stem, _, index = plain.partition("_")
    return stem if index in _COMPONENTS else plain


def _without_deltas(right: list[Token]) -> tuple[list[Token], bool]:
    """Put 1 for Kronecker's δ_ij and Dirac's δ(t - s), and tell whether Dirac's was there."""
    kept: list[Token] = []
    has_dirac = False
    rest = list(right)
    while rest:
        token = rest.pop(0)
        kinds = [later.text if later.kind == "symbol" else later.kind for later in rest]
        lengths = [len(form) for form in _DIRAC_ARGUMENTS if kinds[: len(form)] == form]
        if spelled(token.text) == "delta" and lengths:
            has_dirac = True
            del rest[: lengths[0]]
        elif not _KRONECKER.fullmatch(spelled(token.text)):
            kept.append(token)
            continue
        kept += scan_at("(1)", token.place)
    return kept, has_dirac


def read_averages(clauses: list[Clause], scope: Scope) -> tuple[list[Statement], dict[str, Node]]:
    """Give the correlations that a text states, and the intensities of its white noises.

    A stated mean, variance or covariance that holds anyway is left out.
    """
    intensities: dict[str, Node] = {}
    pairs_stated = []
    for clause in clauses:
        place = span_of(clause.left)
        with blaming(place):
            words = averaged(clause.left)
            noises = [_noises_named(word, scope.lexicon) for word in words]
            right, has_dirac = _without_deltas(clause.right)
            first, second = noises[0], noises[-1]
            is_white = first[0] in scope.lexicon.white_noises
            is_correlation = clause.left[0].text.lower() in ("corr", "cor")
            is_covariance = len(words) == 2 and not is_correlation
            if is_white and is_covariance and not has_dirac and texts_of(right) != ["0"]:
                raise FormulaError(_COLOURED)
            # Only the covariance of two paths, such as ⟨W1, W2⟩_t, grows as t does.
            of_paths = not any(text.startswith("d") for text in texts_of(clause.left))
            value = _per_unit_time(parse_tokens(right, scope), of_paths and not is_correlation)
            if len(first) > 1 and any(key.endswith(("_i", "_j")) for key in value.names):
                raise FormulaError(INDICES)
            if has_dirac and len(split_at(right[1:], "+", "-")) > 1:
                raise FormulaError("an autocorrelation must be one term, a factor times δ(t - s)")
            is_square = len(words) == 1 and "^" in texts_of(clause.left)
            is_mean = len(words) == 1 and not is_square
            if len(words) > 2 or (is_mean and not value.is_number(0)):
                raise FormulaError("a noise has the mean 0; add any other mean to the equation")
            if is_mean:
                continue
            if is_white and not has_dirac and is_square:
                raise FormulaError(_COLOURED)
            if first != second:
                stated = Statement(Kind.CORRELATION, first[0], value, place, (second[0],))
                pairs_stated.append((stated, is_correlation))
            elif is_white:
                intensities |= dict.fromkeys(first, value)
            elif not value.is_number(1):
                raise FormulaError("only two different Brownian noises can be correlated")
    correlations: list[Statement] = []
    for statement, is_correlation in pairs_stated:
        pair = set(statement.noise_pair)
        if any(set(other.noise_pair) == pair for other in correlations):
            raise refusal(statement.place, "this correlation is defined twice")
        tree = statement.tree
        if not is_correlation:
            for noise in sorted(pair & intensities.keys()):
                tree = tree / call("sqrt", intensities[noise])
        correlations.append(replace(statement, tree=tree))
    return correlations, intensities


def _noises_named(word: str, lexicon: Lexicon) -> list[str]:
    """Give the noise that a word names, or all the white noises that η_i stands for."""
    stems = (spelled(stem) for stem, time in readings_with_time(word, True) if time in ("s", "t"))
    known = (*lexicon.noises, *lexicon.white_noises)
    for written in (spelled(word), *stems, _without_index(word)):
        if same := [noise for noise in known if folded(noise) == folded(written)]:
            return same
    stem = _without_index(word)
    if family := [noise for noise in lexicon.white_noises if re.match(rf"{stem}[_\d]", noise)]:
        return family
    if without_time(word) in lexicon.processes:
        raise FormulaError(f"{without_time(word)} is no noise; {MEAN_FIELD}")
    raise FormulaError(f"{without_time(word)} is not a noise of these equations")


def _per_unit_time(tree: Node, grows_with_t: bool) -> Node:
    """Read ρ dt as ρ, and ρ t too if what it is equated with grows with t."""
    factor, last = tree.args if tree.op is Op.MULTIPLY else (number(1), tree)
    if last.text == "t" and (last.op is Op.DIFFERENTIAL or grows_with_t):
        tree = factor
    if tree.holds(Op.DIFFERENTIAL, Op.CHANGE, Op.DERIVATIVE, Op.WHITE_NOISE):
        raise FormulaError("a correlation must be a number, or a number times dt")
    return tree.rewrite(_without_unit_factor)


def _without_unit_factor(node: Node) -> Node | None:
    """Build a product again with ``*``, which drops each 1 that stands for a δ."""
    if node.op is not Op.MULTIPLY:
        return None
    left, right = (arg.rewrite(_without_unit_factor) for arg in node.args)
    return left * right
