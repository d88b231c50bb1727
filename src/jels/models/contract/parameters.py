"""The parameters of a contract, grouped by feature."""

from typing import Annotated, TypeAlias

from jels.modelling.pair import Pair
from jels.modelling.parameters import FRACTION, PERIOD, POSITIVE, RATE, SHARE, SWITCH
from jels.modelling.parameters import Parameter as Par
from jels.models.contract.payment_terms import PAYMENT_TERMS

Number: TypeAlias = float | None
NumberList: TypeAlias = tuple[float, ...] | None
_HOLDING = "money/unit/year"


class ContractParameters(Pair):
    """The fields of `Contract`, in a base class that the feature modules can import.

    Only `demand` is required. An absent cost is 0, and an absent limit does not apply.
    """

    demand: Annotated[float, Par("D")]
    order_cost: Annotated[Number, Par("A")] = None

    wholesale_price: Annotated[Number, Par("v", "The list price", "money/unit")] = None
    break_quantities: Annotated[
        NumberList, Par("b_j", "Smallest shipment of each price break", "units", is_list=True)
    ] = None
    break_prices: Annotated[
        NumberList, Par("v_j", "The price from each break on", "money/unit", is_list=True)
    ] = None
    break_discounts: Annotated[
        NumberList, Par("d_j", "Each break as a share off the list price", "share", FRACTION, True)
    ] = None
    incremental_breaks: Annotated[
        bool | None,
        Par("incremental", "Only units past a break get its price", "yes or no", SWITCH),
    ] = None
    retail_price: Annotated[Number, Par("p")] = None

    retailer_holding_cost: Annotated[Number, Par("h")] = None
    retailer_holding_rate: Annotated[
        Number, Par("r_R", "The retailer's holding cost, on the price paid", "per year", RATE)
    ] = None
    backorder_cost: Annotated[
        Number, Par("pi", "The retailer's cost of a waiting customer", _HOLDING)
    ] = None
    safety_stock: Annotated[Number, Par("s_0", "Stock that is held all year", "units")] = None
    lead_time: Annotated[
        Number, Par("L", "Time from an order until its delivery", "years", PERIOD)
    ] = None
    warehouse_capacity: Annotated[Number, Par("W", "The retailer's room for stock", "units")] = None
    rented_surcharge: Annotated[
        Number, Par("h_W", "Extra cost of stock that overflows that room", _HOLDING)
    ] = None

    min_shipment: Annotated[Number, Par("Q_min", "The smallest shipment allowed", "units")] = None
    max_shipment: Annotated[
        Number, Par("Q_max", "The largest shipment allowed", "units", POSITIVE)
    ] = None
    pack_size: Annotated[
        Number, Par("Q_p", "A shipment is a whole number of these", "units", POSITIVE)
    ] = None

    shipment_cost: Annotated[Number, Par("F_0")] = None
    unit_freight_cost: Annotated[Number, Par("F_1")] = None
    truck_capacity: Annotated[Number, Par("Q_T", "What a truck holds", "units", POSITIVE)] = None
    truck_cost: Annotated[Number, Par("F_T", "Cost of a truck, full or not", "money/truck")] = None
    free_freight_quantity: Annotated[
        Number, Par("Q_d", "Smallest shipment whose freight the supplier pays", "units")
    ] = None

    payment_terms: Annotated[
        str | None,
        Par("terms", "Credit and discount, as an invoice prints them", "text", PAYMENT_TERMS),
    ] = None
    credit_period: Annotated[Number, Par("M_2")] = None
    cash_discount: Annotated[Number, Par("d_0", "Discount for paying early", "share", FRACTION)] = (
        None
    )
    discount_period: Annotated[
        Number, Par("M_1", "Time from delivery until the discount ends", "years", PERIOD)
    ] = None
    credit_quantities: Annotated[
        NumberList,
        Par("q_i", "Smallest shipment of each credit tier, from 0", "units", is_list=True),
    ] = None
    credit_periods: Annotated[
        NumberList, Par("M_i", "Credit period of each tier", "years", PERIOD, is_list=True)
    ] = None
    advance_share: Annotated[
        Number, Par("alpha", "Share of the bill paid before delivery", "share", SHARE)
    ] = None
    advance_period: Annotated[
        Number, Par("l", "Time from that payment until delivery", "years", PERIOD)
    ] = None
    cash_share: Annotated[
        Number, Par("beta", "Share of the bill paid on delivery", "share", SHARE)
    ] = None
    customer_credit_period: Annotated[
        Number, Par("N", "Time that customers take to pay", "years", PERIOD)
    ] = None
    retailer_interest_charged: Annotated[Number, Par("I_c")] = None
    retailer_interest_earned: Annotated[Number, Par("I_e")] = None

    initial_defect_rate: Annotated[Number, Par("lambda_0")] = None
    salvage_price: Annotated[Number, Par("k", "What a defective sells for", "money/unit")] = None
    inspection_cost: Annotated[Number, Par("c_I")] = None
    defective_holding_cost: Annotated[Number, Par("h_d")] = None
    investment_efficiency: Annotated[Number, Par("delta")] = None
    investment_cost_rate: Annotated[Number, Par("theta")] = None
    retailer_investment_share: Annotated[
        Number, Par("rho", "The retailer's share of the investment's cost", "share", SHARE)
    ] = None

    production_cost: Annotated[Number, Par("c")] = None
    production_rate: Annotated[Number, Par("P")] = None
    setup_cost: Annotated[Number, Par("A_S")] = None
    supplier_holding_cost: Annotated[Number, Par("h_S")] = None
    supplier_interest_charged: Annotated[Number, Par("I_v")] = None
    supplier_interest_earned: Annotated[Number, Par("I_p")] = None
