"""What a link asks of the Expectations view, with all that it leaves open filled in."""

from dataclasses import dataclass

from components.link.settings import AUTOMATIC, Settings
from solver.core import cached_property
from solver.equations import values_of
from solver.expectations import Job
from solver.stepping import DEFAULT_METHOD, SCHEMES, method_for_means, refusals
from solver.studies import OPTIONS, ChosenPayoff, looks_like_a_price, may_be_a_price


@dataclass(frozen=True)
class Question:
    """Which payoff is averaged, of which unknown, and by which method."""

    settings: Settings

    def _is_price(self, output: str) -> bool:
        model, symbol = self.settings.ensemble.model, self.settings.symbol_of(output)
        return looks_like_a_price(model, output, symbol)

    @property
    def unknown(self) -> str:
        """The unknown that a ready-made payoff and the smile are about."""
        ensemble = self.settings.ensemble
        may_take_s = "S" in ensemble.model.outputs and not self.settings.show
        return "S" if may_take_s and self._is_price("S") else ensemble.output

    @property
    def payoff_choice(self) -> str:
        """The key of a ready-made payoff, or a formula."""
        if named := self.settings.payoff or self.settings.entry.payoff:
            return named
        model = self.settings.ensemble.model
        if model.is_counted(model.formula_of(self.unknown)):
            return "probability"
        return "call" if self._is_price(self.unknown) else "moment"

    @property
    def wants_smile(self) -> bool:
        """Whether the unknown is read as a price, as it is if an option on it is asked for."""
        is_asked = self.settings.payoff in OPTIONS or self.settings.focus == "smile-plot"
        return is_asked or self._is_price(self.unknown)

    @property
    def smile_unknown(self) -> str | None:
        """The unknown whose smile is drawn, if any is."""
        return self.unknown if self.wants_smile else None

    @cached_property
    def payoff(self) -> ChosenPayoff:
        settings, output = self.settings, self.unknown
        model, symbol = settings.ensemble.model, settings.symbol_of(output)
        return ChosenPayoff(
            self.payoff_choice,
            model,
            output,
            symbol,
            values_of(settings.entry.equation),
            dict(settings.letters),
            self.wants_smile or (settings.discount and may_be_a_price(model, output, symbol)),
            settings.discount,
        )

    @property
    def named_method(self) -> str:
        """The method that the link asks for, or AUTOMATIC."""
        settings = self.settings
        if settings.method or not settings.names_methods:
            return settings.method or AUTOMATIC
        is_open = DEFAULT_METHOD in settings.methods and len(settings.methods) > 1
        is_listed = settings.leading_method in settings.methods
        return settings.leading_method if is_listed and not is_open else AUTOMATIC

    @property
    def method(self) -> str:
        """The method that is taken: the named one if it applies, and else the best."""
        model = self.settings.ensemble.model
        for method in (self.named_method, self.settings.chosen_method):
            if method in SCHEMES and not refusals(model, [method]):
                return method
        return method_for_means(model)

    @property
    def job(self) -> Job:
        payoffs = (self.payoff.for_solver,)
        return Job(self.settings.entry.equation, payoffs, self.method, self.settings.seed)
