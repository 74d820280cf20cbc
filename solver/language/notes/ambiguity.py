"""Notes on notation that people read in two ways. Each says how it was read here.

Most take the tokens, and the span from ``first`` up to ``after`` that was just read.
"""

from collections.abc import Collection, Sequence

from solver.core import Note, Suggestion, adding, bracketing, removing, rewriting
from solver.language.expression.tree import Node, Op
from solver.language.notes.hints import FIRST_KIND
from solver.language.syntax.lexicon import Scope, Side
from solver.language.syntax.tokens import CLOSERS, Token, span_of, texts_of

# Before (t - s), these are seldom a factor, unless they stand in an exponent.
_USUAL_KERNELS = ("K", "G", "M", "f", "g", "h", "gamma", "phi", "psi", "zeta")
# Before (t - 1), these are usually a step, an impulse or a delayed input.
_USUAL_SIGNALS = ("H", "theta", "Theta", "delta", "u", "f", "F", "g", "I")
_LONGEST_QUOTE = 24  # characters of a formula in a note


def _written(tokens: Sequence[Token]) -> str:
    return "".join(texts_of(tokens))[:_LONGEST_QUOTE]


def _is_touching_factor(token: Token) -> bool:
    is_factor = token.kind in ("name", "function") or token.text in (*CLOSERS, "√")
    return is_factor and not token.spaced


def _shown_factor(token: Token) -> str:
    return token.text if token.kind == "name" else "…"


def _widening(tokens: Sequence[Token], first: int, after: int, label: str) -> list[Suggestion]:
    """Suggest brackets that take in the next factor too, if it is a name that stands alone."""
    last = after + 1 if tokens[after].text == "/" else after
    if tokens[last].kind not in ("name", "number") or tokens[last + 1].is_symbol("(", "^", "'"):
        return []
    return [bracketing(span_of(tokens[first : last + 1]), f"Write {label}")]


def after_divisor(tokens: Sequence[Token], first: int, after: int) -> Note | None:
    """Note that 1/2t was read as (1/2) t."""
    if tokens[first].text in CLOSERS or not _is_touching_factor(tokens[after]):
        return None
    below = _written(tokens[first:after])
    factor = _shown_factor(tokens[after])
    sign = tokens[first - 1].place
    message = (
        f"The division at {sign} was read as (…/{below})·{factor}. "
        f"Write …/({below} {factor}) to divide by both, or …/{below}*{factor} to confirm."
    )
    wider = _widening(tokens, first, after, f"/({below} {factor})")
    confirm = rewriting(tokens[after].place.before, "*", f"Write /{below}*{factor}")
    return Note(sign.through(tokens[after].place), message, (*wider, confirm))


def after_exponent(tokens: Sequence[Token], first: int, after: int) -> Note | None:
    """Note that an exponent without brackets, as in e^-2t or t^1/2, ended early."""
    exponent = _written(tokens[first:after])
    following = tokens[after]
    if exponent.lstrip("+-")[:1] in CLOSERS or tokens[after - 1].text == ")":
        return None
    base = tokens[first - 2]
    # t^2s is plainly t²·s, but nobody writes e^-2t for a constant times t.
    may_run_on = base.text == "e" or base.kind == "number" or exponent[0] == "-"
    if may_run_on and _is_touching_factor(following) and following.kind != "function":
        whole = f"{exponent} {_shown_factor(following)}"
    elif following.text == "/" and not following.spaced and (may_run_on or exponent == "1"):
        whole = f"{exponent}/…"
    else:
        return None
    place = span_of(tokens[first:after])
    message = (
        f"The exponent at {place} was read as {exponent} alone. "
        f"Write ^({whole}) if all of that is the exponent, or ^({exponent}) to confirm."
    )
    wider = _widening(tokens, first, after, f"^({whole})")
    return Note(place, message, (*wider, bracketing(place, f"Write ^({exponent})")))


def after_root(tokens: Sequence[Token], first: int, after: int) -> Note | None:
    """Note that √2t was read as √(2) t."""
    is_bracketed = tokens[first].text in CLOSERS or tokens[after - 1].text == ")"
    if is_bracketed or not _is_touching_factor(tokens[after]):
        return None
    inside = _written(tokens[first:after])
    factor = _shown_factor(tokens[after])
    place = span_of(tokens[first - 1 : after])
    message = (
        f"The root at {place} was read as that of {inside} alone. "
        f"Write √({inside} {factor}) for the root of both, or √({inside}) to confirm."
    )
    wider = _widening(tokens, first, after, f"√({inside} {factor})")
    confirm = bracketing(span_of(tokens[first:after]), f"Write √({inside})")
    return Note(place, message, (*wider, confirm))


def after_bare_argument(tokens: Sequence[Token], first: int, after: int) -> Note | None:
    """Note where an argument without brackets, as in sin t/2, was taken to end."""
    function = tokens[first - 1]
    following = tokens[after]
    has_gap = any(token.spaced and token.kind == "name" for token in tokens[first + 1 : after])
    is_phase = tokens[after - 1].text == "t" and tokens[after - 2].text.lower() in ("omega", "pi")
    has_gap = has_gap and not is_phase  # nobody reads cos ω t in another way
    is_gamma = function.text == "Γ"
    if not (has_gap or is_gamma) and (following.text != "/" or following.spaced):
        return None
    written = f"{function.text}({' '.join(texts_of(tokens[first:after]))[:_LONGEST_QUOTE]})"
    confirm = bracketing(span_of(tokens[first:after]), f"Write {written}")
    return Note(
        span_of(tokens[first - 1 : after]),
        f"The function at {function.place} was read as {written}. Put brackets round its argument"
        + (", or give Γ a value to make it a parameter." if is_gamma else "."),
        (confirm, adding(function.place, "Γ = 0.5")) if is_gamma else (confirm,),
    )


def _argument_length(tokens: Sequence[Token], opener: int, variables: Collection[str]) -> int:
    """Count the tokens in a bracket that looks like a function's argument, or give 0."""
    owner = tokens[opener - 1].text
    inside = texts_of(tokens[opener + 1 : opener + 6])
    if inside[0] not in variables or owner in ("s", "t", inside[0]):
        return 0
    if inside[1:2] == [")"]:
        return 1
    if inside[1:5] in (["(", "t", ")", ")"], ["(", "s", ")", ")"]):
        return 4
    is_shift = inside[:2] == ["t", "-"] and inside[3:4] == [")"] and inside[4:] != ["^"]
    is_raised = not {"^", "exp"}.isdisjoint(texts_of(tokens[max(opener - 5, 0) : opener]))
    if not is_shift or is_raised or tokens[opener].spaced:
        return 0
    return 3 if owner in (_USUAL_KERNELS if inside[2] == "s" else _USUAL_SIGNALS) else 0


def parameter_call(tokens: Sequence[Token], opener: int, scope: Scope) -> Note | None:
    """Note that sigma(t), which looks like a function, was read as a product."""
    processes = scope.lexicon.processes
    length = _argument_length(tokens, opener, ("s", "t", "x", *processes))
    if not length:
        return None
    owner = tokens[opener - 1]
    argument = " ".join(texts_of(tokens[opener + 1 : opener + (4 if length == 3 else 2)]))
    place = span_of(tokens[opener - 1 : opener + length + 2])
    message = (
        f"{owner.text}({argument}) at {place} was read as the number {owner.text} times "
        f"{argument}. Give the function's formula, or write {owner.text}*({argument}) to confirm."
    )
    suggestions = [rewriting(owner.place.after, "*", f"Write {owner.text}*({argument})")]
    is_in_rate = scope.side is Side.RATE and tokens[opener - 2].text != "^"
    if argument == "t" and is_in_rate and owner.text != "xi":
        message += " White noise is ξ(t)."
        suggestions.append(rewriting(place, " ξ(t)", "Write ξ(t)"))
    elif argument == "s" and processes:
        message += f" If it is the unknown: {FIRST_KIND}."
    elif owner.text in ("H", "theta", "Theta", "u") and length == 3:
        message += " A step at 1 is (t > 1)."
    return Note(place, message, tuple(suggestions), about=owner.text)


def time_after_bracket(time: Sequence[Token]) -> Note:
    """Note that the (t) of (f + g)(t) was read as a factor."""
    place = span_of(time)
    return Note(
        place,
        f"{place.text} at {place} was read as a factor, and not as the time at which the bracket "
        f"before it is read. Remove it, or write *{place.text} to confirm.",
        (removing(place), rewriting(place.before, "*", f"Write *{place.text}")),
    )


def settle_gamma(
    tree: Node, declared: Collection[str], used: Collection[str], notes: list[Note]
) -> Node:
    """Decide whether gamma(…) is Euler's function or a product, and note it if that is unclear.

    It is the function, unless gamma is a declared parameter that appears nowhere else.
    """
    is_parameter = "gamma" in declared or "gamma" in used
    as_product = is_parameter and "gamma" not in used
    for node in tree.walk():
        if not node.calls("gamma") or node.place is None:
            continue
        if is_parameter or {"s", "t"} <= node.names:
            read = "the parameter γ times its bracket" if as_product else "Euler's function Γ"
            message = (
                f"gamma(…) at {node.place} was read as {read}. Write Gamma(…) for the function, "
                "or gamma*(…) for the product with γ."
            )
            times = rewriting(node.place.after, "*", "Write γ*(…)")
            euler = rewriting(node.place, "Γ", "Write Γ(…)")
            notes.append(Note(node.place, message, (times, euler)))

    def product(node: Node) -> Node | None:
        if not node.calls("gamma") or node.place is None:
            return None
        return Node(Op.MULTIPLY, (Node(Op.NAME, text="gamma"), node.args[0].rewrite(product)))

    return tree.rewrite(product) if as_product else tree
