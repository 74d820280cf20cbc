"""A model's terms as the solver holds them, with their parameters' values put in."""

import re
from collections.abc import Iterator
from itertools import count

from solver.equations import Model, Term, is_made_up
from solver.language import CIRCLE, Node, Op, name, number, to_tex, to_text
from solver.solving.display import formatting
from solver.solving.display.typeset import rounded

_LONGEST_LABEL = 44  # characters, in a list


def unknown_names(model: Model, symbol: str) -> list[str]:
    """Name each unknown for the page. Those that the solver made up get a letter that is free."""
    initials = {key[0] for key in model.outputs}
    letter = next(letter for letter in "YUQGHJ" if letter not in initials)
    numbers = count(1)
    written = {key: to_text(tree).replace("log(", "ln(") for key, tree in model.operands.items()}
    return [
        written.get(key) or (f"{letter}{next(numbers)}" if is_made_up(key) else symbol or key)
        for key in model.unknowns
    ]


def output_labels(model: Model) -> dict[str, str]:
    """Give what each output is called in a list: its name, or for a delayed value x(t − τ)."""
    labels = {key: key for key in model.outputs}
    for delay in (delay for delay in model.delays if delay.output):
        time = re.sub(r"[A-Za-z]\w*", lambda word: formatting.symbol(word[0]), delay.written)
        labels[delay.output] = f"{model.unknowns[delay.source]}({time.replace('-', ' − ')})"
    return labels


def _integral(model: Model, term: Term, names: list[str]) -> tuple[str, Node]:
    """Give a term's sign, and its integral without that."""
    shown = dict(zip(model.unknowns, map(name, names), strict=True))
    for delay in model.delays:
        time = delay.time.substitute(shown)
        shown[model.unknowns[delay.unknown]] = Node(Op.DELAYED, (name(names[delay.source]), time))
    # In d ln r the solver steps ln(r), and holds r as a formula in that.
    stated = {
        model.outputs[key]: name(key)
        for operand in model.operands.values()
        for key in operand.names & model.outputs.keys()
    }
    integrand = term.integrand.rewrite(stated.get).substitute(shown | dict(model.operands))
    kernel = term.kernel.tree if term.kernel.constant is None else number(term.kernel.constant)
    is_negative, kernel = kernel.without_sign()
    driver = "s" if term.noise is None else model.noises[term.noise].name
    is_marked = term.is_stratonovich and model.driver_of(term).is_brownian
    measure = CIRCLE + driver if is_marked else driver
    integral = Node(Op.INTEGRAL, ((kernel * integrand).rewrite(rounded),), measure)
    return "-" if is_negative else "+", integral


def term_labels(model: Model, names: list[str]) -> Iterator[str]:
    """Yield a short line of text for each term."""
    for term in model.terms:
        sign, integral = _integral(model, term, names)
        body = to_text(integral.args[0])
        if len(body) > _LONGEST_LABEL:
            body = f"{body[:_LONGEST_LABEL]}…"
        measure = integral.text.removeprefix(CIRCLE)
        yield f"{names[term.target]}: {sign.strip('+')}∫ {body} d{measure}"


def _equation_tex(model: Model, unknown: int, names: list[str], marked: Term | None) -> list[str]:
    processes = [*names, *model.outputs, *model.noises.moving]
    forcing = to_tex(model.forcings[unknown].tree.rewrite(rounded), processes)
    subject = model.operands.get(model.unknowns[unknown], name(names[unknown]))
    parts = [f"{to_tex(subject, processes)} = {forcing}"]
    for term in (term for term in model.terms if term.target == unknown):
        sign, integral = _integral(model, term, names)
        tex = to_tex(integral, processes)
        parts.append("{}" + sign + (rf"\boxed{{\textstyle {tex}}}" if term is marked else tex))
    return parts


def term_tex(model: Model, term: Term, names: list[str]) -> list[str]:
    """Typeset a term's equation in pieces with the term boxed, and then what it needs defined."""
    parts = _equation_tex(model, term.target, names, term)
    terms = model.all_terms_of(term.target)
    held = {unknown for other in terms for unknown in model.inputs_of(other.integrand)}
    for unknown in sorted(held - {term.target, *(delay.unknown for delay in model.delays)}):
        if is_made_up(key := model.unknowns[unknown]) and key not in model.operands:
            first, *rest = _equation_tex(model, unknown, names, None)
            parts += [rf"\quad\text{{where }} {first}", *rest]
    return parts
