"""Defectives, and the investment that makes them fewer."""

from jels.modelling.absence import filled
from jels.modelling.book import Book, Value
from jels.models import terms
from jels.models.contract.flow import Flow
from jels.models.contract.parameters import ContractParameters


def enter_defect_costs(c: ContractParameters, flow: Flow, book: Book) -> None:
    """Enter the retailer's salvage revenue, inspection, and holding of defectives."""
    if c.salvage_price is not None:
        book.retailer.earns(salvage=filled(c.salvage_price) * flow.defectives)
    if c.inspection_cost is not None:
        book.retailer.pays(inspection=filled(c.inspection_cost) * flow.intake)
    if c.defective_holding_cost is not None:
        stock = flow.defectives * flow.cycle
        book.retailer.pays(defective_holding=filled(c.defective_holding_cost) * stock)


def enter_investment(c: ContractParameters, improvement: Value, book: Book) -> Value:
    """Enter the retailer's share of the yearly cost of the capital in quality.

    Returns the supplier's share, or None if the contract has no investment.
    """
    if c.investment_efficiency is None:
        return None
    book.investment = terms.quality_investment(improvement, c.investment_efficiency)
    cost = filled(c.investment_cost_rate) * book.investment
    if c.retailer_investment_share is not None:
        book.retailer.pays(investment=filled(c.retailer_investment_share) * cost)
    return (1 - filled(c.retailer_investment_share)) * cost
