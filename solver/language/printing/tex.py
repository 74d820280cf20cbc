"""Typeset a tree. Only the tree is read, so no typed text reaches TeX."""

import re
from collections.abc import Collection
from typing import NamedTuple

from solver.language.expression.functions import FUNCTIONS
from solver.language.expression.tree import CAPUTO, CIRCLE, Node, Op, name
from solver.language.expression.vocabulary import CAPITAL_GREEK, GREEK

_SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(5)
_BINDING = {
    **dict.fromkeys((Op.ADD, Op.SUBTRACT), _SUM),
    **dict.fromkeys((Op.MULTIPLY, Op.DIVIDE, Op.INTEGRAL, Op.WINDOW), _PRODUCT),
    Op.NEGATE: _SIGNED,
    Op.POWER: _POWER,
    Op.DIFFERENTIAL: _POWER,  # so that its square is (dX)^2
}
_LARGE_EXPONENTIAL = 14  # nodes, from which exp(…) is easier to read than a raised exponent
_RELATIONS = {Op.LESS: r"\lt", Op.LESS_EQUAL: r"\le", Op.GREATER: r"\gt", Op.GREATER_EQUAL: r"\ge"}
_LETTERS = {*GREEK, *CAPITAL_GREEK.values(), "pi"}


def to_tex(node: Node, processes: Collection[str] = ("B",), *, timed: bool = True) -> str:
    """Typeset a formula. If ``timed``, the processes are shown at their time, as B(t) or B(s)."""
    return _Writer(processes, "t" if timed else "").write(node)


def differential_tex(integral: Node, processes: Collection[str]) -> str:
    """Typeset an integral's integrand and differential as a term of an SDE."""
    return _Writer(processes, "").differential(integral, "t")


def name_tex(text: str) -> str:
    parts = re.fullmatch(r"([A-Za-z]+?)(?:_?(\d+)|_([A-Za-z0-9]+))?('*)(\(0\))?", text)
    if parts is None or (len(parts[1]) > 1 and parts[1] not in _LETTERS):
        return r"\mathit{" + text.replace("_", r"\_") + "}"
    stem, index = parts[1], parts[2] or parts[3]
    letter = f"\\{stem} " if stem in _LETTERS else stem
    if accent := re.match("bar|hat|tilde", index or ""):
        letter, index = f"\\{accent[0]}{{{letter}}}", index[accent.end() :]
    if index in _LETTERS or index in ("star", "prime"):
        index = f"\\{index}"
    return letter + (f"_{{{index}}}" if index else "") + parts[4] + (parts[5] or "")


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.12g}".partition("e")
    if not exponent:
        return digits
    power = f"10^{{{int(exponent)}}}"
    return power if digits == "1" else rf"{digits}\cdot {power}"


def _binding(node: Node) -> int:
    if node.op is Op.NUMBER:
        if node.value < 0:
            return _SIGNED
        return _PRODUCT if "^" in _number(node.value) else _ATOM
    if node.op is Op.DERIVATIVE and node.text == CAPUTO:
        return _PRODUCT
    if node.calls("exp"):
        return _POWER
    return _BINDING.get(node.op, _ATOM)


def _ends_in_divisor(node: Node) -> bool:
    is_open = node.op in (Op.MULTIPLY, Op.NEGATE)
    return _ends_in_divisor(node.args[-1]) if is_open else node.op is Op.DIVIDE


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)" if r"\frac" in text or r"\int" in text else f"({text})"


class _Writer(NamedTuple):
    processes: Collection[str]
    time: str  # at which the processes are shown, or "" for none
    raised: bool = False  # whether it writes an exponent

    def write(self, node: Node) -> str:
        if node.op is Op.NUMBER:
            return _number(node.value)
        if node.op is Op.NAME:
            is_timed = self.time and node.text in self.processes
            return f"{name_tex(node.text)}({self.time})" if is_timed else name_tex(node.text)
        if node.op in (Op.PYTHON, Op.DEFINED, Op.AT):
            return f"{name_tex(node.text)}({','.join(map(self.write, node.args))})"
        if node.op is Op.DELAYED:
            untimed = _Writer(self.processes, "")
            return f"{untimed.operand(node.args[0], _ATOM)}({untimed.write(node.args[1])})"
        if node.op is Op.DRAW:
            arguments = ", ".join(map(self.write, node.args))
            return rf"\operatorname{{{node.text}}}{_bracketed(arguments)}"
        if node.op is Op.CALL:
            return self.call(node)
        if node.op is Op.WINDOW:
            lower, upper = map(self.exponent, node.args[1:])
            return self.write(node.args[0]).replace("_0^t", f"_{{{lower}}}^{{{upper}}}", 1)
        if node.op is Op.INTEGRAL:
            return rf"\int_0^t {_Writer(self.processes, 's').differential(node, 's')}"
        if node.op is Op.DIFFERENTIAL:
            circle = r"\circ " if node.text.startswith(CIRCLE) else ""
            return circle + self.measure(node.text.removeprefix(CIRCLE), "t")
        if node.op is Op.DERIVATIVE and node.text != CAPUTO:
            primed = name(node.args[0].text + "'" * int(node.args[1].value))
            return _Writer([primed.text], self.time).write(primed)
        if node.op is Op.DERIVATIVE:
            return f"D^{{{self.exponent(node.args[1])}}}{self.operand(node.args[0], _ATOM)}"
        if node.op is Op.NEGATE:
            return "-" + self.later_operand(node.args[0])
        if node.op in _RELATIONS:
            left, right = map(self.write, node.args)
            return rf"\mathbf{{1}}_{{{left} {_RELATIONS[node.op]} {right}}}"
        return self.binary(node.op, *node.args)

    def differential(self, integral: Node, time: str) -> str:
        driver = integral.text.removeprefix(CIRCLE)
        inner = self.operand(integral.args[0], _PRODUCT)
        first, *others = keys = [self.measure(key, time) for key in driver.split()]
        measure = f"({first})^{{{len(keys)}}}" if {*others} == {first} else r"\,".join(keys)
        if driver != integral.text:
            return rf"{inner}\circ {measure}"
        return rf"{'' if inner == '1' else inner}\,{measure}"

    def measure(self, key: str, time: str) -> str:
        """Typeset dt, dX, d[X] or d⟨X,Y⟩."""
        if key in ("s", "t"):
            return f"d{time}"
        if key[0] not in "[⟨":
            return "d" + self.write(name(key))
        names = ",".join(map(name_tex, key[1:-1].split(",")))
        return f"d[{names}]" if key[0] == "[" else rf"d\langle {names}\rangle "

    def operand(self, node: Node, at_least: int) -> str:
        text = self.write(node)
        return _bracketed(text) if _binding(node) < at_least else text

    def later_operand(self, node: Node) -> str:
        text = self.operand(node, _PRODUCT)
        return _bracketed(text) if text.startswith("-") else text

    def binary(self, op: Op, left: Node, right: Node) -> str:
        if op in (Op.ADD, Op.SUBTRACT):
            return f"{self.write(left)} {op} {self.later_operand(right)}"
        if op is Op.DIVIDE and self.raised:
            return f"{self.operand(left, _SIGNED)}/{self.operand(right, _POWER)}"
        if op is Op.DIVIDE:
            return rf"\frac{{{self.write(left)}}}{{{self.write(right)}}}"
        if op is Op.POWER:
            if left == name("e"):
                return self.call(Node(Op.CALL, (right,), "exp"))
            return f"{{{self.operand(left, _ATOM)}}}^{{{self.exponent(right)}}}"
        first, second = self.operand(left, _SIGNED), self.later_operand(right)
        if self.raised and _ends_in_divisor(left):
            first = _bracketed(first)
        # Side by side, 2 and 3 would read as 23, and 2 and 1/2 as two and a half.
        is_mixed_number = second.startswith(r"\frac") and first[-1].isdigit()
        needs_dot = second.lstrip("{")[0].isdigit() or is_mixed_number
        return first + (r"\cdot " if needs_dot else r"\,") + second

    def exponent(self, node: Node) -> str:
        return _Writer(self.processes, self.time, raised=True).write(node)

    def call(self, node: Node) -> str:
        args = [self.write(arg) for arg in node.args]
        is_short = len(list(node.walk())) < _LARGE_EXPONENTIAL
        if node.text == "exp" and is_short and not node.holds(Op.INTEGRAL):
            return f"e^{{{self.exponent(node.args[0])}}}"
        if node.text == "sqrt":
            return rf"\sqrt{{{args[0]}}}"
        if node.text == "abs":
            return rf"\left|{args[0]}\right|"
        if node.text == "ml":
            return f"E_{{{args[0]}}}{_bracketed(args[1])}"
        if node.text in ("sup", "inf"):
            return rf"\{node.text}_t {self.operand(node.args[0], _PRODUCT)}"
        if node.text == "hit":
            return rf"\operatorname{{hit}}{_bracketed(args[0])}"
        return FUNCTIONS[node.text].tex + _bracketed(", ".join(args))
