"""Write a tree as text that reads back as the same tree."""

import re

from solver.language.expression.tree import CAPUTO, CIRCLE, COMPARISONS, Node, is_number

_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(6)
_BINDING = {
    **dict.fromkeys(COMPARISONS, _COMPARISON),
    **{"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "neg": _SIGNED, "^": _POWER},
}


def _binding(node: Node) -> int:
    if node.op == "derivative" and node.text == CAPUTO:
        return _SIGNED  # as it would take in a power that follows it
    return _SIGNED if node.op == "number" and node.value < 0 else _BINDING.get(node.op, _ATOM)


def _operand(node: Node, at_least: int) -> str:
    return f"({to_text(node)})" if _binding(node) < at_least else to_text(node)


def _side_by_side(left: str, right: str) -> str:
    # A space would let these be read as a sign, a call, a differential or one number.
    is_unclear = right[0] in "-.0123456789" or re.search(r"(?:^|\W)(?:d|o)$", left)
    is_call = right[0] == "(" and re.search(r"(?:gamma|\b[BW])$", left)
    is_call = is_call or re.match(r"\((?:(?! [-+] ).)*\b[st]\b", right)  # or as a time
    return f"{left}*{right}" if is_unclear or is_call else f"{left} {right}"


def differential_text(integral: Node, time: str) -> str:
    """Write an integral's integrand and differential, with ``time`` as the time variable."""
    driver = integral.text.removeprefix(CIRCLE)
    measure = f"d{time if driver == 's' else driver}"
    if integral.text != driver:
        return f"{_operand(integral.args[0], _PRODUCT)} {CIRCLE} {measure}"
    if is_number(integral.args[0], 1):
        return measure
    return _side_by_side(_operand(integral.args[0], _PRODUCT), measure)


def to_text(node: Node) -> str:
    if node.op == "number":
        return repr(node.value).removesuffix(".0")
    if node.op == "name":
        return node.text
    if node.op in ("call", "defined", "at", "draw"):
        shown = "Gamma" if (node.op, node.text) == ("call", "gamma") else node.text
        return f"{shown}({', '.join(map(to_text, node.args))})"
    if node.op == "delayed":
        return f"{_operand(node.args[0], _ATOM)}({to_text(node.args[1])})"
    if node.op == "integral":
        return f"int({differential_text(node, 's')})"
    if node.op == "derivative" and node.text != CAPUTO:
        return _operand(node.args[0], _ATOM) + "'" * int(node.args[1].value)
    if node.op == "derivative":
        return f"D^{{{to_text(node.args[1])}}}({to_text(node.args[0])})"
    if node.op == "neg":
        return "-" + _operand(node.args[0], _SIGNED)
    left, right = node.args
    if node.op == "^":
        is_short = right.op == "number" and right.value >= 0 and left.text != "e"
        is_short = is_short and left.op != "number" and right.value != 1
        return f"{_operand(left, _ATOM)}^{to_text(right) if is_short else f'({to_text(right)})'}"
    if node.op in ("*", "/"):
        first, second = _operand(left, _PRODUCT), _operand(right, _SIGNED)
        return _side_by_side(first, second) if node.op == "*" else f"{first}/{second}"
    if node.op in COMPARISONS:
        return f"{_operand(left, _SUM)} {node.op} {_operand(right, _SUM)}"
    return f"{_operand(left, _SUM)} {node.op} {_operand(right, _PRODUCT)}"
