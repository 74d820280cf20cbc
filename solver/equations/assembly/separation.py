"""Split an integrand into products of a kernel, in s and t, and a function of the unknowns."""

from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

from solver.core import FormulaError
from solver.language import Node, Op, bind, call, number, to_text, total

MAX_PRODUCTS = 32
_ONE = number(1)


class Product(NamedTuple):
    kernel: Node
    integrand: Node


def summands(tree: Node, factor: Node = _ONE) -> Iterator[tuple[Node, Node]]:
    """Yield each part of a sum with its factor, so that 2t (1 + int(…)) shows its integral."""
    left, right = (*tree.args, tree, tree)[:2]
    if not tree.holds(Op.INTEGRAL) or tree.op is Op.INTEGRAL:
        yield factor, tree
    elif tree.is_sum:
        yield from summands(left, factor)
        yield from summands(right, factor if tree.op is Op.ADD else -factor)
    elif tree.op is Op.NEGATE:
        yield from summands(left, -factor)
    elif tree.op is Op.MULTIPLY and not left.holds(Op.INTEGRAL):
        yield from summands(right, factor * left)
    elif tree.op in (Op.MULTIPLY, Op.DIVIDE) and not right.holds(Op.INTEGRAL):
        yield from summands(left, factor * right if tree.op is Op.MULTIPLY else factor / right)
    else:
        yield factor, tree


def _times(left: list[Product], right: list[Product]) -> list[Product]:
    if len(left) * len(right) > MAX_PRODUCTS:
        raise FormulaError(f"expands into more than {MAX_PRODUCTS} terms")
    return [Product(a.kernel * b.kernel, a.integrand * b.integrand) for a in left for b in right]


def separated(node: Node, unknowns: Collection[str]) -> list[Product]:
    """Write a formula as a sum of products k(s, t) g(s, x), or raise FormulaError."""
    names = node.names
    if names.isdisjoint(unknowns):
        return [Product(node, _ONE)]
    if node.op is Op.NAME or (
        names.isdisjoint(("s", "t")) and node.op not in (Op.MULTIPLY, Op.DIVIDE, Op.NEGATE)
    ):
        return [Product(_ONE, node)]
    # s may stay inside a function, where it then keeps step with the unknowns. t may not.
    if node.is_arithmetic or "t" in names:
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
    if node.op in (Op.NEGATE, Op.SUBTRACT):
        last = [Product(-k, g) for k, g in last]
    if node.op in (Op.NEGATE, Op.SUBTRACT, Op.ADD):
        return last if node.op is Op.NEGATE else first + last
    if node.op is Op.MULTIPLY:
        return _times(first, last)
    if node.op is Op.DIVIDE and len(last) == 1:
        return [Product(k / last[0].kernel, g / last[0].integrand) for k, g in first]
    if node.op is Op.DIVIDE and "t" not in node.args[1].names:
        return [Product(k, g / node.args[1]) for k, g in first]
    if node.op is Op.POWER and node.args[1].op is Op.NUMBER:
        power = node.args[1]
        if len(first) == 1:
            return [Product(*(Node(Op.POWER, (part, power)) for part in first[0]))]
        return reduce(_times, [first] * int(power.value)) if power.value in (2, 3, 4) else None
    if node.text in ("sqrt", "abs") and len(first) == 1:
        return [Product(*(call(node.text, part) for part in first[0]))]
    if node.text == "exp" and all(g == _ONE or "t" not in k.names for k, g in first):
        in_time = total(k for k, g in first if g == _ONE)
        rest = total(k * g for k, g in first if g != _ONE)
        return [Product(call("exp", in_time), call("exp", rest))]
    return None


def merged(products: list[Product], values: Mapping[str, float]) -> list[Product]:
    """Put in the values. Collect the products that share an integrand, and then constant ones."""
    kernels: dict[Node, list[Node]] = {}
    for kernel, integrand in products:
        kernels.setdefault(bind(integrand, values), []).append(kernel)
    found = [
        Product(bind(reduce(Node.__add__, parts), values), integrand)
        for integrand, parts in kernels.items()
    ]
    constant = [product for product in found if product.kernel.op is Op.NUMBER]
    if len(constant) < 2:
        return found
    joined = Product(_ONE, bind(total(k * g for k, g in constant), {}))
    return [joined, *(product for product in found if product.kernel.op is not Op.NUMBER)]
