"""Parse both sides of each declared clause, and solve it for its subject."""

import re
from dataclasses import replace
from itertools import pairwise

from solver.core import FormulaError, Note, Place, blaming, refusal, rewriting
from solver.language.expression.functions import POISSON
from solver.language.expression.tree import (
    CAPUTO,
    CIRCLE,
    COMPARISONS,
    Node,
    Op,
    integral_of,
    name,
    number,
)
from solver.language.expression.vocabulary import folded, spelled
from solver.language.notes import hints
from solver.language.statements.declarations import Declarations
from solver.language.statements.left_sides import Declaration, highest_derivative
from solver.language.statements.noises import driving_noises
from solver.language.statements.rearranging import signed_terms, solved_for, solved_linearly
from solver.language.statements.side_statements import parted_at_target
from solver.language.statements.statement import DYNAMIC, PROCESSES, SOLUTIONS, Kind, Statement
from solver.language.statements.variables import dummy_letters
from solver.language.syntax.differentials import (
    has_differential,
    integrated,
    refuse_bare_term,
    refuse_changes,
)
from solver.language.syntax.lexicon import Lexicon, Scope, Side, without_time
from solver.language.syntax.parser import parse_tokens
from solver.language.syntax.tokens import Token, has_integral, span_of, split_at, texts_of
from solver.language.syntax.words import read_words


class SideReader:
    """Reads the declarations of one text. Its notes go to the list that it is given."""

    def __init__(self, declarations: Declarations, lexicon: Lexicon, notes: list[Note]) -> None:
        self.declarations = declarations
        self.lexicon = lexicon
        self.notes = notes
        self.orders = {item.name: item.primes for item in declarations.of(*DYNAMIC)}
        self.shorthands = [item for item in declarations.items if self._is_shorthand(item)]
        self.meanings: dict[str, Node] = {}  # of the shorthands
        self.used_shorthands: set[str] = set()
        self.is_program = self._lacks_differentials()

    def _lacks_differentials(self) -> bool:
        """Tell whether several equations all read like dx = -y, as a program writes its rates."""
        equations = [i.clause for i in self.declarations.of(Kind.DIFFERENTIAL) if not i.is_implied]
        if len(equations) < 2:
            return False
        scope = Scope(self.lexicon, side=Side.DIFFERENTIAL)
        with blaming(None):
            pairs = (pair for _, right in equations for pair in pairwise(read_words(right, scope)))
            # In a program, the d of d x is a parameter.
            return not any(
                token.kind == "differential"
                and not (operand.spaced and operand.text in self.lexicon.processes)
                for token, operand in pairs
            )

    def _is_shorthand(self, item: Declaration) -> bool:
        """Tell whether a statement only names a noise, as F(t) = σ dW/dt does."""
        words = {without_time(text) for text in texts_of(item.clause.right)}
        is_rate = re.search(r"d[BWZw]\S*?(?:/|\}\{)dt", "".join(texts_of(item.clause.right)))
        is_white = bool(is_rate) or not words.isdisjoint(self.lexicon.white_noises)
        is_plain = item.kind in (Kind.FORMULA, Kind.VALUE) and not has_integral(item.clause.right)
        return is_plain and is_white

    @property
    def noises(self) -> set[str]:
        return {*self.lexicon.noises} - {item.name for item in self.shorthands}

    def find_noises(self) -> dict[str, Place]:
        """Add the equations' noises to the lexicon, and give where each first stands."""
        places: dict[str, Place] = {}
        for item in (item for item in self.declarations.items if not item.is_implied):
            with blaming(item.place):
                scope = self._scope(item)
                places = driving_noises(item.clause.right, scope) | places
                if not item.is_bare:
                    left_scope = replace(scope, side=Side.LEFT)
                    places = driving_noises(item.clause.left, left_scope) | places
        spellings = {folded(key): key for key in reversed([*self.lexicon.noises, *places])}
        self.lexicon = replace(self.lexicon, noises=list(spellings.values()))
        return {key: place for key, place in places.items() if key in self.noises}

    def _scope(self, item: Declaration) -> Scope:
        lexicon = self.lexicon
        time = self.declarations.time
        if dummies := dummy_letters(item.clause, lexicon, time):
            lexicon = replace(lexicon, aliases={**lexicon.aliases, **dict.fromkeys(dummies, "s")})
        has_no_t = time != "t" and "t" not in lexicon.aliases
        clash = next((token for token in item.clause.right if token.text == "t"), None)
        if clash and has_no_t and item.kind in PROCESSES:
            cause = f"the independent variable is {time} here, so give t another name"
            raise FormulaError(cause, clash.place)
        if item.kind is Kind.FUNCTION:
            return Scope(self._with_arguments(item), notes=self.notes)
        side = Side.RATE if item.kind in DYNAMIC or item in self.shorthands else Side.FORMULA
        if item.kind is Kind.DIFFERENTIAL and not self.is_program:
            side = Side.DIFFERENTIAL
        is_solution = item.kind in SOLUTIONS
        integrals = is_solution or item.kind in (*PROCESSES, Kind.JUMPS, Kind.REACTION)
        draws = item.kind in (Kind.START, Kind.JUMPS, Kind.SIZE, Kind.READING, *PROCESSES)
        return Scope(lexicon, ("s",), side, integrals, is_solution, draws=draws, notes=self.notes)

    def _with_arguments(self, function: Declaration) -> Lexicon:
        """Give the lexicon of a function's formula, in which its arguments hide other names."""
        written = function.arguments
        arguments = [without_time(word) for word in written]
        timed = [without_time(word) for word in written if spelled(word) not in arguments]
        lexicon = self.lexicon
        return replace(
            lexicon,
            parameters=[*lexicon.parameters, *arguments],
            processes=[*(key for key in lexicon.processes if key not in arguments), *timed],
            noises=[key for key in lexicon.noises if key not in arguments],
            aliases={word: key for word, key in lexicon.aliases.items() if word not in arguments},
        )

    def statements(self) -> list[Statement]:
        """Read each declaration but the shorthands, which are put in where they are used."""
        for item in self.shorthands:
            with blaming(item.place):
                self.meanings[item.name] = self._right_side(item)
        statements = []
        for item in self.declarations.items:
            if item not in self.shorthands:
                with blaming(item.place):
                    statements.append(self._statement(item))
        for item in self.shorthands:
            if item.name not in self.used_shorthands:
                raise refusal(
                    item.place,
                    f"{item.name} holds white noise, which has no values and belongs in a rate; "
                    "if that letter is a function of time, give its formula",
                )
        return statements

    def _right_side(self, item: Declaration) -> Node:
        tokens = item.clause.right
        sides = split_at(tokens, *COMPARISONS)
        is_number = item.kind is Kind.VALUE and tokens[0].kind == "number" and len(sides[0]) == 1
        is_signed = len(sides) == 2 and texts_of(sides[1]) == ["0"]
        if is_signed and (item.kind is Kind.START or is_number):
            tokens = sides[0] or tokens  # as in X(0) = x > 0
        return self._with_shorthands(parse_tokens(tokens, self._scope(item)))

    def _with_shorthands(self, tree: Node) -> Node:
        def rule(node: Node) -> Node | None:
            if node.op is not Op.NAME or node.text not in self.meanings:
                return None
            self.used_shorthands.add(node.text)
            return self.meanings[node.text]

        return tree.rewrite(rule).within_limits() if self.meanings else tree

    def _statement(self, item: Declaration) -> Statement:
        place = item.place
        if item.is_implied:
            return Statement(
                item.kind, item.name, integral_of(number(0), "s"), place, is_implied=True
            )
        right = self._right_side(item)
        if item.kind in DYNAMIC:
            return self._dynamic(item, right)
        if not item.is_bare:
            left = self._left_side(item)
            subjects = [node for node in left.walk() if self._is_subject(node, item)]
            right = solved_for(left, right, subjects[0] if subjects else name(item.name))
        if (item.kind is Kind.JUMPS) != ((right.op, right.text) == (Op.DRAW, POISSON)):
            raise FormulaError("poisson(…) names a process, alone on a line such as N = poisson(3)")
        between = item.clause.left[-1].place.typed[place.stop : item.clause.right[0].place]
        has_tilde = re.search(r"∼|\\sim|^ *~ *$", between)
        is_value = item.kind in (Kind.START, Kind.VALUE, Kind.FORMULA)
        if is_value and has_tilde and not right.holds(Op.DRAW):
            advice = f"{hints.RANDOM_VALUES}. {hints.OTHER_LAWS}"
            raise FormulaError(f"this is no law that can be drawn from; {advice}")
        if has_differential(right):
            cause = "white noise has no values, and belongs in a rate"
            raise FormulaError(cause, right.first_place)
        return Statement(
            item.kind,
            item.name,
            self._with_lower_derivatives(right, item),
            place,
            arguments=tuple(map(without_time, item.arguments)),
            right_side=span_of(item.clause.right),
            condition=item.condition,
            is_rearranged=not item.is_bare,
            target=self._target(item),
            reaction=item.reaction,
        )

    def _target(self, item: Declaration) -> Node | None:
        tokens = parted_at_target(item.clause)[1] if item.kind is Kind.WALL else []
        if not tokens:
            return None
        return self._with_lower_derivatives(parse_tokens(tokens, self._scope(item)), item)

    def _is_subject(self, node: Node, item: Declaration) -> bool:
        names = (f"{item.name}(0)", f"{item.name}0") if item.kind is Kind.START else (item.name,)
        return node.op is Op.NAME and folded(node.text) in map(folded, names)

    def _left_side(self, item: Declaration) -> Node:
        scope = replace(self._scope(item), side=Side.LEFT)
        return self._with_shorthands(parse_tokens(item.clause.left, scope))

    def _dynamic(self, item: Declaration, right: Node) -> Statement:
        left = self._left_side(item)
        highest = highest_derivative(left)
        if highest is None or item.name not in highest.names:
            raise FormulaError("cannot tell whether d or D is an operator or a name here")
        tree = solved_linearly(left, right, highest)
        if tree is None:
            cause = "the left-hand side must be linear in its highest derivative"
            raise FormulaError(f"{cause}; solve for that first")
        operand, order = highest.args
        if has_differential(order):
            raise FormulaError("the order must be a number, or a formula in the parameters")
        is_plain = operand == name(item.name)
        if operand.holds(Op.INTEGRAL):
            raise FormulaError(hints.INTEGRAL_DERIVATIVE, highest.place)
        if not is_plain and (item.primes > 1 or operand.holds(Op.DERIVATIVE)):
            cause = f"only a first derivative can act on a formula in {item.name}; write it out"
            raise FormulaError(cause)
        kind = item.kind
        if kind is Kind.DIFFERENTIAL and self.is_program:
            kind = Kind.RATE
            self.notes.append(_rate_in_code(item))
        if kind is Kind.DIFFERENTIAL:
            tree = tree.rewrite(self._moved_differential)
        typed = tree = self._with_lower_derivatives(tree, item)
        if kind is Kind.DIFFERENTIAL and not has_differential(tree):
            refuse_bare_term(
                tree, span_of(item.clause.right), "t", *_rate_in_code(item).suggestions
            )
        tree = integrated(tree, "t", is_rate=kind is not Kind.DIFFERENTIAL)
        measures = {term.text.removeprefix(CIRCLE) for _, term in signed_terms(tree)}
        is_usual = measures <= {"s", *self.lexicon.noises} or typed.holds(Op.WHITE_NOISE)
        return Statement(
            kind,
            item.name,
            tree,
            item.place,
            order=order if kind is Kind.CAPUTO else None,
            primes=item.primes,
            right_side=span_of(item.clause.right),
            operand=None if is_plain else operand,
            typed=None if is_usual or kind is not Kind.DIFFERENTIAL else typed,
        )

    def _moved_differential(self, node: Node) -> Node | None:
        """Read the dX of dY - X dX = …, once it has been moved to the right."""
        if node.op is not Op.CHANGE or not node.args[1].is_number(1):
            return None
        operand = node.args[0]
        is_unknown = operand.op is Op.NAME and operand.text in self.lexicon.processes
        return Node(Op.DIFFERENTIAL, text=operand.text, place=node.place) if is_unknown else None

    def _with_lower_derivatives(self, tree: Node, item: Declaration) -> Node:
        """Make each whole derivative below an unknown's highest an unknown too, such as x'."""
        refuse_changes(tree)

        def rule(node: Node) -> Node | None:
            if node.op is Op.DEFINED and not node.args:
                raise FormulaError(f"{node.text} needs its argument", node.place)
            if node.op is Op.DELAYED and (inner := node.args[0].rewrite(rule)).holds(Op.DERIVATIVE):
                raise FormulaError(
                    f"the derivative at {node.place} is delayed, which makes a neutral equation, "
                    "and those are not solved",
                    inner.first_place,
                )
            if node.op is not Op.DERIVATIVE:
                return None
            operand, order = node.args
            highest = self.orders.get(operand.text, 0) if operand.op is Op.NAME else 0
            if node.text != CAPUTO and order.value < highest:
                return replace(operand, text=operand.text + "'" * int(order.value))
            if highest and item.kind in PROCESSES:
                return node
            if operand.holds(Op.INTEGRAL):
                why = hints.INTEGRAL_DERIVATIVE
            elif operand.op is not Op.NAME:
                why = "expected an unknown there, so write the derivative of that formula out"
            elif not self.lexicon.takes_time(operand.text):
                why = f"{operand.text} has no equation, and is no function such as V(u) = u^2"
            elif not highest:
                why = f"{operand.text} has no differential equation"
                if operand.text == item.name:
                    why += f", and {hints.DERIVATIVE_IN_MEMORY}"
            else:
                why = "only an equation can hold one"
            raise FormulaError(f"the derivative at {node.place} cannot be used: {why}", node.place)

        return tree.rewrite(rule)

    def conditions(self, written: list[list[Token]]) -> tuple[Node, ...]:
        """Read side conditions such as σ > 0."""
        trees = []
        for tokens in written:
            places = [token.place for token in tokens]  # out of order, if it was a ∈ [0, 1]
            place = min(places).through(max(places, key=lambda place: place.stop))
            bounded_tokens = [
                token._replace(kind="number", text="1e300") if token.text == "∞" else token
                for token in tokens
            ]
            with blaming(place):
                tree = parse_tokens(bounded_tokens, Scope(self.lexicon))
                if tree.holds(Op.DERIVATIVE, Op.CHANGE, Op.DIFFERENTIAL, Op.WHITE_NOISE):
                    raise FormulaError("a condition cannot hold a derivative or white noise")
            trees.append(replace(tree, place=place))
        return tuple(trees)


def _rate_in_code(item: Declaration) -> Note:
    place = item.place
    rate = f"{place.text}/dt"
    message = (
        f"{place.text} at {place} was read as the rate {rate}, as its right-hand side has no dt. "
        f"Write {rate} to confirm."
    )
    return Note(place, message, (rewriting(place.after, "/dt", f"Write {rate}"),))
