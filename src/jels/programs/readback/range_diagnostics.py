"""Whether a host's limits or prices would take an optional pair outside its default ranges."""

import math
from collections import defaultdict
from typing import Any

from jels.modelling.book import Span
from jels.modelling.decisions import allowed_range, declared
from jels.programs.contents import Contents
from jels.programs.gdp.general import GeneralForm
from jels.programs.readback.rows import Row, Values, span
from jels.proofs.closed_form.shape import Shape
from jels.proofs.prover import Prover
from jels.proofs.question import Question
from jels.proofs.ranges import Ranges

# How many times limits are handed on from one of the host's variables to the next.
_PASSES = 4
_BY_CYCLE = ("cycle_time", "shipment_size", "deliveries")


class Room:
    """What the linear rows allow each variable, if every other variable gives way."""

    def __init__(self, rows: list[Row], pairs_on: list[Contents]) -> None:
        self._spans: dict[int, Span] = {}
        for contents in pairs_on:
            for name, ends in contents.form.reach.items():
                self._spans[id(contents.ports[name])] = ends
        self._limits: dict[int, list[tuple[Row, float]]] = defaultdict(list)
        self._totals: dict[Row, tuple[_Total, _Total]] = {}
        self._rows = [row for row in rows if not row.nonlinear]
        for row in self._rows:
            for variable, factor in row.linear:
                self._limits[id(variable)].append((row, factor))

    def narrow(self, variables: list[Any]) -> None:
        """Hand limits on through the host's own variables, as from a depot to what it stores."""
        for _ in range(_PASSES):
            found = {id(variable): self.allowed(variable) for variable in variables}
            self._spans.update({key: ends for key, ends in found.items() if ends[0] <= ends[1]})
            self._totals.clear()

    def _ends(self, variable: Any, factor: float) -> Span:
        low, high = self._spans.get(id(variable)) or span(*variable.bounds)
        return (factor * low, factor * high) if factor > 0 else (factor * high, factor * low)

    def allowed(self, variable: Any, switch: Any = None) -> Span:
        """The least and most that the rows allow a variable, with a block's `switch` at 1."""
        least, most = span(*variable.bounds) if switch is None else (-math.inf, math.inf)
        switched = dict(self._limits.get(id(switch), ()))
        for row, factor in self._limits.get(id(variable), ()):
            if row not in self._totals:
                lows, highs = zip(*(self._ends(v, f) for v, f in row.linear), strict=True)
                self._totals[row] = _Total(lows), _Total(highs)
            taken = [self._ends(variable, factor)]
            constant = row.constant
            if row in switched:
                taken.append(self._ends(switch, switched[row]))
                constant += switched[row]
            lowest, highest = self._totals[row]
            low = row.low - constant - highest.without([end for _, end in taken], math.inf)
            high = row.high - constant - lowest.without([end for end, _ in taken], -math.inf)
            low, high = (low / factor, high / factor)[:: 1 if factor > 0 else -1]
            least, most = max(least, low), min(most, high)
        return least, most


class _Total:
    """A sum from which terms can be taken again, infinite ones too."""

    def __init__(self, terms: tuple[float, ...]) -> None:
        self._finite = math.fsum(filter(math.isfinite, terms))
        self._infinite = sum(map(math.isinf, terms))

    def without(self, terms: list[float], infinity: float) -> float:
        if self._infinite > sum(map(math.isinf, terms)):
            return infinity
        return self._finite - sum(filter(math.isfinite, terms))


def ranges_in_the_way(block: Any, contents: Contents, room: Room, others: list[Row]) -> list[str]:
    """The default ranges that the host's limits push a pair out of, if it is switched on.

    `others` are rows that `room` cannot use. They are tried with the rest of the solution as it is.
    """
    within = contents.form.reach
    if isinstance(form := contents.form, GeneralForm):
        if room.allowed(block.switch)[1] < 0.5:
            return []
        limits = {name: room.allowed(port, block.switch) for name, port in contents.ports.items()}
        narrowed = {
            name: (
                low if low > within[name][0] else -math.inf,
                high if high < within[name][1] else math.inf,
            )
            for name, (low, high) in limits.items()
        }
        if any(low > high for low, high in limits.values()):
            # The limits miss the ports' bounds, which follow from the ranges.
            return [name for name in form.window.searched if name not in contents.given_ranges]
        return _ranges_left(contents, form, Question(limits=narrowed))
    names = _ranges_missed(block, contents, room, within)
    if any(_needs_another_cycle(row, block, contents, within) for row in others):
        names.append("cycle_time")
    return [name for name in dict.fromkeys(names) if name not in contents.given_ranges]


def _ranges_left(contents: Contents, form: GeneralForm, question: Question) -> list[str]:
    """The default ranges whose end the answer to a question reaches, or all if it has none."""
    answer, spans = Prover(form.pair, form.fix).ask(question), form.spans
    return [
        name
        for name in form.window.searched
        if name not in contents.given_ranges
        if answer.failures or not spans[name][0] < answer.measures[name][0] < spans[name][1]
        if answer.failures or answer.measures[name][0] not in _own_ends(form, name)
    ]


def _own_ends(form: GeneralForm, name: str) -> tuple[float, ...]:
    return allowed_range(form.pair, name) if name in declared(form.pair) else ()


def _ranges_missed(
    block: Any, contents: Contents, room: Room, within: dict[str, Span]
) -> list[str]:
    if room.allowed(block.switch)[1] < 0.5:
        return []
    ranges = Ranges(**contents.form.spans)
    allowed = {name: room.allowed(contents.ports[name], block.switch) for name in within}
    # What the limits on the size and the deliveries mean for the cycle.
    (small, large), (rare, often) = allowed["shipment_size"], allowed["deliveries"]
    slow, fast = (a / b for a, b in zip(within["shipment_size"], ranges.cycle_time, strict=True))
    shortest = max(allowed["cycle_time"][0], small / fast, 1 / often if often > 0 else math.inf)
    longest = min(allowed["cycle_time"][1], large / slow, 1 / rare if rare > 0 else math.inf)
    fewest, most = max(allowed["shipments"][0], 1), allowed["shipments"][1]
    if longest <= 0 or math.isinf(shortest) or shortest > longest or fewest > most:
        return []  # No range would help.
    wanted = {
        "cycle_time": ((shortest, longest), ranges.cycle_time),
        "shipments": ((fewest, most), ranges.shipments),
        "run_time": ((fewest * shortest, most * longest), ranges.run_time),
    }
    if ranges.defect_rate[0] < ranges.defect_rate[1]:
        wanted["defect_rate"] = (allowed["investment"][0], math.inf), within["investment"]
    return [
        name
        for name, ((low, high), (first, last)) in wanted.items()
        if high < first * (1 + 1e-4) or low > last * (1 - 1e-4)
        if (low, high) != (1, 1) and first < last
    ]


def ranges_priced_out(contents: Contents, prices: Values) -> list[str]:
    """The default range of the cycle, if the objective's prices on the ports pull beyond it."""
    form = contents.form
    price = {name: prices.get(id(port), 0.0) for name, port in contents.ports.items()}
    if isinstance(form, GeneralForm):
        priced = {name: amount for name, amount in price.items() if amount}
        plain = priced.keys() <= {"joint_profit"}
        return [] if plain else _ranges_left(contents, form, Question(priced))
    if "cycle_time" in contents.given_ranges or not any(price[name] for name in _BY_CYCLE):
        return []
    of_profit = price["joint_profit"] + max(price["supplier_profit"], price["retailer_profit"])
    per_cycle = form.reach["shipment_size"][0] / form.spans["cycle_time"][0]

    def worth(cycle: float) -> float:
        profit = float(Shape(form.pair, {"cycle_time": cycle}).best.value[0])
        by_cycle = price["cycle_time"] + price["shipment_size"] * per_cycle
        return of_profit * profit + by_cycle * cycle + price["deliveries"] / cycle

    low, high = form.spans["cycle_time"]
    pulled = worth(low / 1.05) > worth(low) or worth(high * 1.05) > worth(high)
    return ["cycle_time"] if pulled else []


def _needs_another_cycle(row: Row, block: Any, contents: Contents, within: dict[str, Span]) -> bool:
    """Whether no cycle in the range meets a row, though a far shorter or longer one would."""

    def meets(cycle: float) -> bool:
        size = cycle * within["shipment_size"][0] / within["cycle_time"][0]
        figures = {"cycle_time": cycle, "deliveries": 1 / cycle, "shipment_size": size}
        values = {id(contents.ports[name]): figure for name, figure in figures.items()}
        terms = row.terms(values | {id(block.switch): 1})
        return terms is not None and not row.excess(terms)

    low, high = within["cycle_time"]
    inside = (low * (high / low) ** (step / 8) for step in range(9))
    return not any(map(meets, inside)) and (meets(low / 100) or meets(high * 100))
