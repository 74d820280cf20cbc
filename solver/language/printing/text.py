"""Write a tree as text that reads back as the same tree."""

import re

from solver.language.expression.tree import CAPUTO, CIRCLE, COMPARISONS, Node, Op

_COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(6)
_BINDING = {
    **dict.fromkeys(COMPARISONS, _COMPARISON),
    **dict.fromkeys((Op.ADD, Op.SUBTRACT), _SUM),
    **dict.fromkeys((Op.MULTIPLY, Op.DIVIDE), _PRODUCT),
    Op.NEGATE: _SIGNED,
    Op.POWER: _POWER,
    Op.DIFFERENTIAL: _POWER,  # so that its square is (dX)^2
}


def _binding(node: Node) -> int:
    if node.op is Op.DERIVATIVE and node.text == CAPUTO:
        return _SIGNED  # as it would take in a power that follows it
    return _SIGNED if node.op is Op.NUMBER and node.value < 0 else _BINDING.get(node.op, _ATOM)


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
    measure = " ".join(f"d{time if key == 's' else key}" for key in driver.split())
    if integral.text != driver:
        return f"{_operand(integral.args[0], _PRODUCT)} {CIRCLE} {measure}"
    if integral.args[0].is_number(1):
        return measure
    return _side_by_side(_operand(integral.args[0], _PRODUCT), measure)


def to_text(node: Node) -> str:
    if node.op is Op.NUMBER:
        return repr(node.value).removesuffix(".0")
    if node.op in (Op.NAME, Op.PARAMETER):
        return node.text
    if node.op in (Op.CALL, Op.DEFINED, Op.AT, Op.DRAW, Op.PYTHON):
        shown = "Gamma" if node.calls("gamma") else node.text
        return f"{shown}({', '.join(map(to_text, node.args))})"
    if node.op is Op.DELAYED:
        return f"{_operand(node.args[0], _ATOM)}({to_text(node.args[1])})"
    if node.op is Op.DIFFERENTIAL:
        return f"d{node.text}".replace(f"d{CIRCLE}", f"{CIRCLE} d")
    if node.op is Op.WINDOW:
        integral, lower, upper = node.args
        return f"int({differential_text(integral, 's')}, {to_text(lower)}, {to_text(upper)})"
    if node.op is Op.INTEGRAL:
        return f"int({differential_text(node, 's')})"
    if node.op is Op.DERIVATIVE and node.text != CAPUTO:
        return _operand(node.args[0], _ATOM) + "'" * int(node.args[1].value)
    if node.op is Op.DERIVATIVE:
        return f"D^{{{to_text(node.args[1])}}}({to_text(node.args[0])})"
    if node.op is Op.NEGATE:
        return "-" + _operand(node.args[0], _SIGNED)
    left, right = node.args
    if node.op is Op.POWER:
        is_short = right.op is Op.NUMBER and right.value >= 0 and left.text != "e"
        is_short = is_short and left.op is not Op.NUMBER and right.value != 1
        return f"{_operand(left, _ATOM)}^{to_text(right) if is_short else f'({to_text(right)})'}"
    if node.op in (Op.MULTIPLY, Op.DIVIDE):
        first, second = _operand(left, _PRODUCT), _operand(right, _SIGNED)
        return _side_by_side(first, second) if node.op is Op.MULTIPLY else f"{first}/{second}"
    if node.is_comparison:
        return f"{_operand(left, _SUM)} {node.op} {_operand(right, _SUM)}"
    return f"{_operand(left, _SUM)} {node.op} {_operand(right, _PRODUCT)}"
