"""`PairBlock`, a pair as a Pyomo block, and `build_model`, one such block with an objective."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

from jels.errors import InputError, SolveError, not_one_of
from jels.modelling.pair import Pair, require_pair
from jels.modelling.policy import read_decisions
from jels.modelling.result import Result
from jels.programs.contents import (
    Contents,
    Form,
    ShapeBasedForm,
    components_of,
    contents_of,
    record_contents,
    remove_all_but,
)
from jels.programs.gdp.building import build_gdp
from jels.programs.ports import Switch
from jels.programs.ports_form import PortsForm, build_ports
from jels.programs.readback.reading import reading_for
from jels.programs.readback.stored_policies import stored_policy_of
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer

FORMS = ("gdp", "linear", "ports")
#: In a host, a strict condition must hold by more than a solver's feasibility tolerance. Otherwise
#: a limit such as `shipment_size >= 5000` would be met in the tier that ends at 5000.
_STRICT_MARGIN = 1e-5


@declare_custom_block(name="PairBlock")
class PairBlockData(BlockData):  # type: ignore[misc]
    """One pair inside a host model, with ports and no objective.

    Add a `PairBlock()`, or an indexed `PairBlock(index)`, to a Pyomo model, and call `build` on
    each block. Use the ports in your own constraints and objective. After solving, call `result`.

    The ports are the variables below and `active`, and one for each `Decision` that the model
    declares and each figure that it reports. `defect_rate`, `stock_time` and `pay_early` are not
    ports of the built-in models: read them from `result`.

    Attributes:
        shipments: The number of shipments in a production run.
        cycle_time: The years between shipments.
        shipment_size: The units in a shipment.
        deliveries: The shipments per year.
        investment: The capital invested in quality.
        credit_outstanding: A year's purchases on credit, times their credit period.
        supplier_profit: The supplier's profit per year.
        retailer_profit: The retailer's profit per year.
        joint_profit: The sum of the two profits.

    Example:
        >>> import pyomo.environ as pyo
        >>> import jels
        >>> m = pyo.ConcreteModel()
        >>> m.pair = jels.PairBlock()
        >>> m.pair.build(jels.example("two-warehouse"), form="ports")
        >>> m.space = pyo.Constraint(expr=m.pair.shipment_size <= 2000)
        >>> m.profit = pyo.Objective(expr=m.pair.joint_profit, sense=pyo.maximize)
        >>> outcome = jels.solve_host(m)
        >>> m.pair.result().policy["shipment_size"] <= 2000
        True
    """

    @property
    def _form(self) -> Form:
        return _built_contents(self).form

    @property
    def active(self) -> Any:
        """The binary that switches an optional pair on. Read it with `pyomo.environ.value`."""
        return self.__dict__.get("switch", self._active)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The (least, most) of each decision in this block, by name.

        In the `"ports"` form, only the ranges that were given to `build` are listed.

        Raises:
            InputError: The block has not been built.
        """
        return self._form.spans

    @property
    def tolerance(self) -> float:
        """The block's accuracy in money per year, which is 0 except in the linear form.

        Raises:
            InputError: The block has not been built.
        """
        return self._form.tolerance

    def build(
        self,
        pair: Pair,
        form: str = "gdp",
        *,
        optional: bool = False,
        tolerance: float | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        strict: bool = False,
    ) -> None:
        """Add a pair's ports and constraints to the block.

        Args:
            pair: The pair to embed.
            form: `"gdp"` is the exact MINLP, with its disjunctions untransformed. `"linear"` is a
                MILP, accurate to `tolerance`. `"ports"` is the ports alone, for `solve_host`.
            optional: Let the host switch the pair off through `active`. Every port is then 0.
            tolerance: The linear form's accuracy, in money per year. The default is 1% of the
                yearly costs that the decisions control, at the pair's own optimum.
            ranges: (least, most) for any decision and for `run_time`, in place of the defaults
                that the block's `ranges` shows.
            strict: Give the linear form a few more binaries, so that its guarantee holds even in
                a host that does not reward profit. Large hosts then take much longer.

        Raises:
            InputError: An argument is wrong, the block is already built or is not yet in a
                constructed model, or the form cannot state this pair.
            SolveError: The pair has no best policy from which to derive the default ranges.
        """
        require_pair(pair)
        self._check_build(form, has_linear_options=tolerance is not None or strict)
        earlier, ranges = components_of(self), ranges or {}
        switchable = optional or form != "gdp"
        built: Form
        try:
            self._add_switch(optional=optional, switchable=switchable)
            if form == "ports":
                built, given = build_ports(self, pair, ranges)
            elif form == "gdp":
                built, given = build_gdp(
                    self,
                    Prover(pair),
                    ranges,
                    tight=False,
                    optional=optional,
                    margin=_STRICT_MARGIN,
                )
            else:
                from jels.programs.linear.form import build_linear

                built, given = build_linear(self, pair, ranges, tolerance, strict=strict)
        except (InputError, SolveError):
            remove_all_but(self, earlier)  # So that it can be built again.
            raise
        record_contents(
            self, built, earlier, switchable=switchable, given_ranges=given, default_ranges="wide"
        )

    def _check_build(self, form: str, *, has_linear_options: bool) -> None:
        """Raise InputError unless the block can be built now, in this form."""
        if not self.parent_component().is_constructed():
            raise InputError(
                f"{self.name} is not constructed yet: add it to a ConcreteModel before you build "
                "it, or in an AbstractModel write PairBlock(rule=lambda block: block.build(pair))"
            )
        if contents_of(self) is not None:
            raise InputError(f"{self.name} is already built; use a new PairBlock for each pair")
        if form not in FORMS:
            raise InputError(not_one_of("form", form, FORMS))
        if form != "linear" and has_linear_options:
            raise InputError(f"tolerance and strict are for form='linear'; form={form!r} is exact")

    def _add_switch(self, *, optional: bool, switchable: bool) -> None:
        """Add the binary behind `active`, fixed at 1 unless the block is optional.

        Its lower bound is 0 only if the block is `switchable`, that is, if its ports would follow
        it to 0.
        """
        self.switch = Switch(domain=pyo.Binary, bounds=(0 if switchable else 1, 1), initialize=1)
        if not optional:
            self.switch.fix(1)

    def result(self) -> Result | None:
        """Read back the policy that the solved host chose, and evaluate it exactly.

        Returns:
            The result, whose notes name each of the host's constraints that the policy breaks. It
            is None for a block that is switched off, deactivated or in a `Disjunct` not chosen.

        Raises:
            InputError: The block has not been built.
            SolveError: The block holds no solution of the host as it now stands.
        """
        contents = _built_contents(self)
        if isinstance(contents.form, PortsForm):
            # Only `solve_host` can have solved it, so thousands of blocks can skip the host's scan.
            planned = stored_policy_of(self, contents)
            if planned is not None and planned.parameters.are_unchanged():
                return planned.result(contents)
        return reading_for(self).result(self)


PairBlock: Any = globals()["PairBlock"]  # `declare_custom_block` put it there.


def _built_contents(block: Any) -> Contents:
    contents = contents_of(block)
    if contents is None:
        raise InputError(f"{block.name} is empty; call build(pair) on it first")
    return contents


def standalone_model(
    prover: Prover,
    ranges: Mapping[str, Any],
    limits: Limits | None = None,
    proved: Answer | None = None,
) -> Any:
    """Return a model of one GDP block, `pair`, and the objective `joint_profit`.

    The arguments are those of `build_gdp`. Strict conditions on continuous variables are closed.
    """
    model = pyo.ConcreteModel(name=prover.pair.model)
    block = model.pair = PairBlock()
    block._add_switch(optional=False, switchable=False)
    form, given = build_gdp(
        block, prover, ranges, tight=True, optional=False, margin=0.0, limits=limits, proved=proved
    )
    kind: Any = "tight" if isinstance(form, ShapeBasedForm) else "wide"
    record_contents(block, form, [], switchable=False, given_ranges=given, default_ranges=kind)
    profit = form.scales.joint_profit + form.scales.stake * block.gain
    model.joint_profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return model


def build_model(
    pair: Pair,
    *,
    fix: Mapping[str, Any] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Any:
    """Return a pair's MINLP as a Pyomo.GDP model, with its disjunctions untransformed.

    Its bounds are tight around the optimum. To add limits of your own, widen them with `ranges` or
    use `PairBlock` itself.

    Args:
        pair: The pair to model.
        fix: Decisions to fix, such as `{"shipments": 3}`.
        ranges: (least, most) for any decision and for `run_time`, in place of the defaults.

    Returns:
        A `ConcreteModel` with a `PairBlock` named `pair` and the objective `joint_profit`, which
        maximises the joint profit per year.

    Raises:
        InputError: An argument is wrong, or Pyomo cannot state the model.
        SolveError: The pair has no best policy from which to derive the bounds.

    Example:
        >>> import jels
        >>> model = jels.build_model(jels.example("two-warehouse"), fix={"shipments": 3})
        >>> model.pair.ranges["shipments"]
        (3, 3)
    """
    require_pair(pair)
    fixed = read_decisions(pair, fix or {}, complete=False)
    return standalone_model(Prover(pair, fixed), ranges or {})
