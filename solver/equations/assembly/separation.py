"""Split an integrand into products of a kernel, in s and t, and a function of the unknowns."""

from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

from solver.core import FormulaError
from solver.equations.model import ONE
from solver.language import Node, Op, bind, call, to_text, total

MAX_PRODUCTS = 32


class Product(NamedTuple):
    kernel: Node
    integrand: Node


def summands(tree: Node, factor: Node = ONE) -> Iterator[tuple[Node, Node]]:
    """Yield each part of a sum with its factor, so that 2t (1 + int(…)) shows its integral."""
    if not tree.holds(Op.INTEGRAL) or not tree.is_arithmetic:
        yield factor, tree
        return
    left, right = tree.args[0], tree.args[-1]
    if tree.is_sum:
        yield from summands(left, factor)
        yield from summands(right, factor if tree.op is Op.ADD else -factor)
    elif tree.op is Op.NEGATE:
        yield from summands(left, -factor)
    elif tree.op is Op.MULTIPLY and not left.holds(Op.INTEGRAL):
        yield from summands(right, factor * left)
    elif not right.holds(Op.INTEGRAL):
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
        return [Product(node, ONE)]
    is_product = node.op in (Op.MULTIPLY, Op.DIVIDE, Op.NEGATE)
    if node.op is Op.NAME or (names.isdisjoint(("s", "t")) and not is_product):
        return [Product(ONE, node)]
    # s may stay inside a function, where it then keeps step with the unknowns. t may not.
    if node.is_arithmetic or "t" in names:
        products = _by_operation(node, [separated(arg, unknowns) for arg in node.args])
        if products is not None:
            return products
    if "t" not in names:
        return [Product(ONE, node)]
    shown = to_text(node).replace("#", "")[:60]
    raise FormulaError(
        f"cannot split {shown} into factors with t and factors with the unknowns, "
        "as a kernel k(s, t) times an integrand g(s, x) needs"
    )


def _by_operation(node: Node, parts: list[list[Product]]) -> list[Product] | None:
    """Combine the separated operands of a node, or give None if its operation mixes them."""
    first, last = parts[0], parts[-1]
    if node.op in (Op.NEGATE, Op.SUBTRACT):
        last = [Product(-k, g) for k, g in last]
    if node.is_signed_sum:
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
            return [Product(*(part**power for part in first[0]))]
        return reduce(_times, [first] * int(power.value)) if power.value in (2, 3, 4) else None
    if node.text in ("sqrt", "abs") and len(first) == 1:
        return [Product(*(call(node.text, part) for part in first[0]))]
    if node.text == "exp" and all(g == ONE or "t" not in k.names for k, g in first):
        in_time = total(k for k, g in first if g == ONE)
        rest = total(k * g for k, g in first if g != ONE)
        return [Product(call("exp", in_time), call("exp", rest))]
    return None


def merged(products: list[Product], values: Mapping[str, float]) -> list[Product]:
    """Put in the values. Collect the products that share an integrand, and then constant ones."""
    kernels: dict[Node, list[Node]] = {}
    for kernel, integrand in products:
        kernels.setdefault(bind(integrand, values), []).append(kernel)
    collected = [Product(bind(reduce(Node.__add__, ks), values), g) for g, ks in kernels.items()]
    constant = [product for product in collected if product.kernel.op is Op.NUMBER]
    if len(constant) < 2:
        return collected
    joined = Product(ONE, bind(total(k * g for k, g in constant), {}))
    return [joined, *(product for product in collected if product.kernel.op is not Op.NUMBER)]
