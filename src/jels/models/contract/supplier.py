"""The supplier's account, which is empty unless one of its parameters is given."""

from jels.modelling.absence import any_given, filled
from jels.modelling.book import Book, Value
from jels.models import terms
from jels.models.contract.flow import Flow
from jels.models.contract.parameters import ContractParameters
from jels.models.contract.payment import Payment, credit_share

#: Giving any of these brings the supplier into the contract.
PARAMETERS = (
    "production_cost",
    "production_rate",
    "setup_cost",
    "supplier_holding_cost",
    "supplier_interest_charged",
    "supplier_interest_earned",
)


def is_known(c: ContractParameters) -> Value:
    """Return whether any of the supplier's parameters is given: a bool, or a mask over rows."""
    return any_given(*(getattr(c, name) for name in PARAMETERS))


def enter_production(c: ContractParameters, flow: Flow, book: Book) -> None:
    """Enter the supplier's costs of production, setups and stock."""
    n, T = flow.shipments, flow.cycle
    if c.production_cost is not None:
        book.supplier.pays(production=filled(c.production_cost) * flow.intake)
    if c.setup_cost is not None:
        book.supplier.pays(setup=filled(c.setup_cost) / (n * T))
    if c.supplier_holding_cost is not None:
        load = flow.intake * filled(1 / c.production_rate) if c.production_rate is not None else 0.0
        stock = terms.stock_at_load(n, T, flow.intake, load)
        book.supplier.pays(holding=filled(c.supplier_holding_cost) * stock)


def enter_financing(c: ContractParameters, book: Book, sales: Value, paid: Payment) -> None:
    """Enter the supplier's cost of giving credit, and its interest on early payments."""
    if c.supplier_interest_charged is not None:
        cost = filled(c.supplier_interest_charged) * book.credit_outstanding
        book.supplier.pays(cost_of_credit=cost)
    if c.supplier_interest_earned is not None:
        ahead = credit_share(c) * paid.forgone + filled(c.advance_share) * filled(c.advance_period)
        rate = filled(c.supplier_interest_earned)
        book.supplier.earns(interest_on_early_payment=rate * sales * ahead)
