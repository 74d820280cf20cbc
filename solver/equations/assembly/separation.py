"""Split an integrand into products of a kernel, in s and t, and a function of the unknowns."""

from collections.abc import Collection, Iterator
from functools import reduce
from typing import NamedTuple

from solver.core.errors import FormulaError
from solver.language.expression.evaluate import bind
from solver.language.expression.tree import Node, call, holds, names_in, number, total
from solver.language.printing.text import to_text

MAX_PRODUCTS = 32
_ONE = number(1)


class Product(NamedTuple):
    kernel: Node
    integrand: Node


def summands(tree: Node, factor: Node = _ONE) -> Iterator[tuple[Node, Node]]:
    """Yield each part of a sum with its factor, so that 2t (1 + int(…)) shows its integral."""
    left, right = (*tree.args, tree, tree)[:2]
    if not holds(tree, "integral") or tree.op == "integral":
        yield factor, tree
    elif tree.op in ("+", "-"):
        yield from summands(left, factor)
        yield from summands(right, factor if tree.op == "+" else -factor)
    elif tree.op == "neg":
        yield from summands(left, -factor)
    elif tree.op == "*" and not holds(left, "integral"):
        yield from summands(right, factor * left)
    elif tree.op in ("*", "/") and not holds(right, "integral"):
        yield from summands(left, factor * right if tree.op == "*" else factor / right)
    else:
        yield factor, tree


def _times(left: list[Product], right: list[Product]) -> list[Product]:
    if len(left) * len(right) > MAX_PRODUCTS:
        raise FormulaError(f"expands into more than {MAX_PRODUCTS} terms")
    return [Product(a.kernel * b.kernel, a.integrand * b.integrand) for a in left for b in right]


def separated(node: Node, unknowns: Collection[str]) -> list[Product]:
    """Write a formula as a sum of products k(s, t) g(s, x), or raise FormulaError."""
    names = names_in(node)
    if names.isdisjoint(unknowns):
        return [Product(node, _ONE)]
    if node.op == "name" or (names.isdisjoint(("s", "t")) and node.op not in ("*", "/", "neg")):
        return [Product(_ONE, node)]
    # s may stay inside a function, where it then keeps step with the unknowns. t may not.
    if node.op in ("+", "-", "neg", "*", "/") or "t" in names:
        found = _by_operation(node, [separated(arg, unknowns) for arg in node.args])
        if found is not None:
            return found
    if "t" not in names:
        return [Product(_ONE, node)]
    shown = to_text(node).replace("#", "")[:60]
    raise FormulaError(
        f"cannot split {shown} into factors with t and factors with the unknowns, "
        "as a kernel k(s, t) times an integrand g(s, x) needs"
    )


def _by_operation(node: Node, parts: list[list[Product]]) -> list[Product] | None:
    first, last = parts[0], parts[-1]
    if node.op in ("neg", "-"):
        last = [Product(-k, g) for k, g in last]
    if node.op in ("neg", "-", "+"):
        return last if node.op == "neg" else first + last
    if node.op == "*":
        return _times(first, last)
    if node.op == "/" and len(last) == 1:
        return [Product(k / last[0].kernel, g / last[0].integrand) for k, g in first]
    if node.op == "/" and "t" not in names_in(node.args[1]):
        return [Product(k, g / node.args[1]) for k, g in first]
    if node.op == "^" and node.args[1].op == "number":
        power = node.args[1]
        if len(first) == 1:
            return [Product(*(Node("^", (part, power)) for part in first[0]))]
        return reduce(_times, [first] * int(power.value)) if power.value in (2, 3, 4) else None
    if node.text in ("sqrt", "abs") and len(first) == 1:
        return [Product(*(call(node.text, part) for part in first[0]))]
    if node.text == "exp" and all(g == _ONE or "t" not in names_in(k) for k, g in first):
        in_time = total(k for k, g in first if g == _ONE)
        rest = total(k * g for k, g in first if g != _ONE)
        return [Product(call("exp", in_time), call("exp", rest))]
    return None


def merged(products: list[Product]) -> list[Product]:
    """Collect the products that share an integrand, and then those whose kernel is a number."""
    kernels: dict[Node, list[Node]] = {}
    for kernel, integrand in products:
        kernels.setdefault(bind(integrand, {}), []).append(kernel)
    found = [Product(bind(total(parts), {}), integrand) for integrand, parts in kernels.items()]
    constant = [product for product in found if product.kernel.op == "number"]
    if len(constant) < 2:
        return found
    joined = Product(_ONE, bind(total(k * g for k, g in constant), {}))
    return [joined, *(product for product in found if product.kernel.op != "number")]
