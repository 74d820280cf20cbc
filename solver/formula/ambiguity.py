"""Notes on notation that people read in two ways. Each says how it was read here.

Most take the tokens, and the span from ``first`` up to ``after`` that was just read.
"""

from collections.abc import Collection, Iterable, Sequence

from solver.formula.tokens import Token
from solver.formula.tree import Node, names_in, rewritten, walk
from solver.formula.vocabulary import GREEK

_OPENERS = ("(", "[", "{")


def _written(tokens: Iterable[Token]) -> str:
    return "".join(token.text for token in tokens)[:24]


def _is_touching_factor(token: Token) -> bool:
    is_factor = token.kind in ("name", "function") or token.text in (*_OPENERS, "√")
    return is_factor and not token.spaced


def _factor(token: Token) -> str:
    return token.text if token.kind == "name" else "…"


def after_divisor(tokens: Sequence[Token], first: int, after: int) -> str | None:
    """Note that 1/2t was read as (1/2) t."""
    if tokens[first].text in _OPENERS or not _is_touching_factor(tokens[after]):
        return None
    below = _written(tokens[first:after])
    factor = _factor(tokens[after])
    return (
        f"The division at {tokens[first - 1].place} was read as (…/{below})·{factor}. "
        f"Write …/({below} {factor}) to divide by both, or …/{below}*{factor} to confirm."
    )


def after_exponent(tokens: Sequence[Token], first: int, after: int) -> str | None:
    """Note that an exponent without brackets, as in e^-2t or t^1/2, ended early."""
    exponent = _written(tokens[first:after])
    following = tokens[after]
    if exponent.lstrip("+-")[:1] in _OPENERS or tokens[after - 1].text == ")":
        return None
    base = tokens[first - 2]
    # t^2s is plainly t²·s, but nobody writes e^-2t for a constant times t.
    is_open = base.text == "e" or base.kind == "number" or exponent[0] == "-"
    if is_open and _is_touching_factor(following) and following.kind != "function":
        whole = f"{exponent} {_factor(following)}"
    elif following.text == "/" and not following.spaced and (is_open or exponent == "1"):
        whole = f"{exponent}/…"
    else:
        return None
    return (
        f"The exponent at {tokens[first].place} was read as {exponent} alone. "
        f"Write ^({whole}) if all of that is the exponent, or ^({exponent}) to confirm."
    )


def after_root(tokens: Sequence[Token], first: int, after: int) -> str | None:
    """Note that √2t was read as √(2) t."""
    if tokens[first].text in _OPENERS or tokens[after - 1].text == ")":
        return None
    if not _is_touching_factor(tokens[after]):
        return None
    inside = _written(tokens[first:after])
    factor = _factor(tokens[after])
    return (
        f"The root at {tokens[first - 1].place} was read as that of {inside} alone. "
        f"Write √({inside} {factor}) for the root of both, or √({inside}) to confirm."
    )


def after_bare_argument(tokens: Sequence[Token], first: int, after: int) -> str | None:
    """Note where an argument without brackets, as in sin t/2, was taken to end."""
    function = tokens[first - 1]
    following = tokens[after]
    has_gap = any(token.spaced and token.kind == "name" for token in tokens[first + 1 : after])
    if not has_gap and (following.text != "/" or following.spaced):
        return None
    inside = " ".join(token.text for token in tokens[first:after])[:24]
    return (
        f"The function at {function.place} was read as {function.text}({inside}). "
        "Put brackets round its argument."
    )


def parameter_call(tokens: Sequence[Token], opener: int) -> str | None:
    """Note that sigma(t), which looks like a function of time, was read as a product."""
    owner = tokens[opener - 1]
    inside = [token.text for token in tokens[opener + 1 : opener + 3]]
    if owner.text in ("s", "t", "x") or inside not in (["s", ")"], ["t", ")"], ["x", ")"]):
        return None
    return (
        f"{owner.text}({inside[0]}) at {owner.place} was read as the number {owner.text} times "
        f"{inside[0]}. Write out the function's formula, or {owner.text}*{inside[0]} to confirm."
    )


def settle_gamma(
    tree: Node, declared: Collection[str], used: Collection[str], notes: list[str]
) -> Node:
    """Decide whether gamma(…) is Euler's function or a product, and note it if in doubt.

    It is the function, unless gamma is a declared parameter that appears nowhere else.
    """
    is_parameter = "gamma" in declared or "gamma" in used
    as_product = is_parameter and "gamma" not in used
    for node in walk(tree):
        if node.op != "call" or node.text != "gamma" or node.place is None:
            continue
        if is_parameter or {"s", "t"} <= names_in(node):
            read = "the parameter γ times its bracket" if as_product else "Euler's function Γ"
            notes.append(
                f"gamma(…) at {node.place} was read as {read}. Write Gamma(…) for the function, "
                f"or gamma*(…) for the product with {GREEK['gamma']}."
            )

    def product(node: Node) -> Node | None:
        if node.op != "call" or node.text != "gamma" or node.place is None:
            return None
        return Node("*", (Node("name", text="gamma"), rewritten(node.args[0], product)))

    return rewritten(tree, product) if as_product else tree
