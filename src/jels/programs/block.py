"""A pair as a Pyomo block, and the stand-alone model that is one block plus an objective."""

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
    OnShape,
    components_of,
    contents_of,
    record_contents,
    remove_all_but,
)
from jels.programs.gdp.building import build_gdp
from jels.programs.ports import Switch
from jels.programs.ports_form import PortsForm, build_bare
from jels.programs.readback.planned import plan_of
from jels.programs.readback.reading import reading_for
from jels.proofs.limits import Limits
from jels.proofs.prover import Prover
from jels.proofs.question import Answer

FORMS = ("gdp", "linear", "ports")
# In a host, a strict condition must hold by more than a solver's feasibility tolerance. Otherwise
# a limit such as `shipment_size >= 5000` would be met in the tier that ends at 5000.
_STRICT_MARGIN = 1e-5


@declare_custom_block(name="PairBlock")
class PairBlockData(BlockData):  # type: ignore[misc]
    """One pair inside a host model, with ports and no objective.

    The ports are the variables `active`, `shipments`, `cycle_time`, `shipment_size`, `deliveries`,
    `investment`, `credit_outstanding`, `supplier_profit`, `retailer_profit` and `joint_profit`,
    and one for each decision that the model declares and each figure that it reports.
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
        """The range of each decision in this block."""
        return self._form.spans

    @property
    def tolerance(self) -> float:
        """The block's accuracy in money per year, which is 0 for the exact form."""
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
        """Fill the block.

        Args:
            pair: The pair to embed.
            form: `"gdp"` is exact and nonlinear; `"linear"` is a MILP, within `tolerance`;
                `"ports"` is the ports alone, for `solve_host`.
            optional: Let the host switch the pair off through `active`. Every port is then 0.
            tolerance: Money per year, for the linear form. The default is 1% of the yearly
                costs that the decisions control, at the pair's own optimum.
            ranges: (least, most) for any decision and for `run_time`,
                in place of the defaults that `ranges` shows.
            strict: Give the linear form a few more binaries, so that its guarantee holds even in
                a host that does not reward profit. Large hosts then take much longer.
        """
        require_pair(pair)
        self._check_build(form, has_linear_options=tolerance is not None or strict)
        earlier, ranges = components_of(self), ranges or {}
        switchable = optional or form != "gdp"
        built: Form
        try:
            self._add_switch(optional=optional, switchable=switchable)
            if form == "ports":
                built, given = build_bare(self, pair, ranges)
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
        self.switch = Switch(domain=pyo.Binary, bounds=(0 if switchable else 1, 1), initialize=1)
        if not optional:
            self.switch.fix(1)

    def result(self) -> Result | None:
        """The policy that the solved host chose, evaluated exactly.

        It is None for a block that is switched off, deactivated or in a Disjunct that lost. Its
        notes name each of the host's limits that the policy breaks.

        Raises:
            SolveError: The block holds no solution of the host as it now stands.
        """
        contents = _built_contents(self)
        if isinstance(contents.form, PortsForm):
            # Only `solve_host` can have solved it, so thousands of blocks need no survey each.
            planned = plan_of(self, contents)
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

    The arguments are those of `build_gdp`. Strict conditions are written as closed ones.
    """
    model = pyo.ConcreteModel(name=prover.pair.model)
    block = model.pair = PairBlock()
    block._add_switch(optional=False, switchable=False)
    form, given = build_gdp(
        block, prover, ranges, tight=True, optional=False, margin=0.0, limits=limits, proved=proved
    )
    kind: Any = "tight" if isinstance(form, OnShape) else "wide"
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
    """A pair as a Pyomo.GDP model, with its disjunctions untransformed.

    The model is a `PairBlock` named `pair` and an objective, the joint profit per year. Its
    bounds are tight around the optimum: to add limits of your own, widen them with `ranges` or
    use `PairBlock` itself.
    """
    require_pair(pair)
    held = read_decisions(pair, fix or {}, whole=False)
    return standalone_model(Prover(pair, held), ranges or {})
