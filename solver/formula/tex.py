"""Typeset a tree. Only the tree is read, so no typed text reaches TeX."""

from collections.abc import Mapping

from solver.formula.tree import Node, name, walk
from solver.formula.vocabulary import FUNCTIONS, GREEK

_SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(5)
_BINDING = {"+": _SUM, "-": _SUM, "neg": _SIGNED, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}


def to_tex(node: Node, symbols: Mapping[str, str] | None = None) -> str:
    """TeX for a formula. ``symbols`` replaces names, such as x by x(s)."""
    return _Writer({"B": "B(t)", **(symbols or {})}).write(node)


def name_tex(text: str) -> str:
    if text in GREEK or text == "pi":
        return f"\\{text} "
    return text if len(text) == 1 else r"\mathit{" + text.replace("_", r"\_") + "}"


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.12g}".partition("e")
    if not exponent:
        return digits
    power = f"10^{{{int(exponent)}}}"
    return power if digits == "1" else rf"{digits}\cdot {power}"


def _binding(node: Node) -> int:
    if node.op == "number":
        return _SIGNED if node.value < 0 else _PRODUCT if "^" in _number(node.value) else _ATOM
    if node.op == "integral":
        return _PRODUCT
    if node.op == "call" and node.text == "exp":
        return _POWER
    return _BINDING.get(node.op, _ATOM)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)" if r"\frac" in text or r"\int" in text else f"({text})"


class _Writer:
    def __init__(self, symbols: Mapping[str, str], raised: bool = False) -> None:
        self.symbols = symbols
        self.raised = raised

    def write(self, node: Node) -> str:
        if node.op == "number":
            return _number(node.value)
        if node.op == "name":
            return self.symbols.get(node.text) or name_tex(node.text)
        if node.op == "python":
            return f"{name_tex(node.text)}({','.join(map(self.write, node.args))})"
        if node.op == "call":
            return self.call(node)
        if node.op == "integral":
            inner = _Writer({**self.symbols, "B": "B(s)"}).operand(node.args[0], _PRODUCT)
            measure = "ds" if node.text == "ds" else "dB(s)"
            return rf"\int_0^t {'' if inner == '1' else inner}\,{measure}"
        if node.op == "neg":
            return "-" + self.later_operand(node.args[0])
        return self.binary(node.op, *node.args)

    def operand(self, node: Node, at_least: int) -> str:
        text = self.write(node)
        return _bracketed(text) if _binding(node) < at_least else text

    def later_operand(self, node: Node) -> str:
        text = self.operand(node, _PRODUCT)
        return _bracketed(text) if text.startswith("-") else text

    def binary(self, op: str, left: Node, right: Node) -> str:
        if op in "+-":
            return f"{self.write(left)} {op} {self.later_operand(right)}"
        if op == "/" and self.raised:
            return f"{self.operand(left, _SIGNED)}/{self.operand(right, _POWER)}"
        if op == "/":
            return rf"\frac{{{self.write(left)}}}{{{self.write(right)}}}"
        if op == "^":
            if left == name("e"):
                return self.call(Node("call", (right,), "exp"))
            return f"{{{self.operand(left, _ATOM)}}}^{{{self.exponent(right)}}}"
        first, second = self.operand(left, _SIGNED), self.later_operand(right)
        if self.raised and left.op == "/":
            first = _bracketed(first)
        # Side by side, 2 and 3 would read as 23, and 2 and 1/2 as two and a half.
        needs_dot = second.lstrip("{")[0].isdigit() or (
            second.startswith(r"\frac") and first[-1].isdigit()
        )
        return first + (r"\cdot " if needs_dot else r"\,") + second

    def exponent(self, node: Node) -> str:
        return _Writer(self.symbols, raised=True).write(node)

    def call(self, node: Node) -> str:
        args = [self.write(arg) for arg in node.args]
        parts = list(walk(node))
        if node.text == "exp" and len(parts) < 14 and all(p.op != "integral" for p in parts):
            return f"e^{{{self.exponent(node.args[0])}}}"
        if node.text == "sqrt":
            return rf"\sqrt{{{args[0]}}}"
        if node.text == "abs":
            return rf"\left|{args[0]}\right|"
        if node.text == "ml":
            return f"E_{{{args[0]}}}{_bracketed(args[1])}"
        return FUNCTIONS[node.text].tex + _bracketed(", ".join(args))
