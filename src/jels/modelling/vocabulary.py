"""Parameter names that mean the same in every model that has them."""

from jels.modelling.parameters import AMOUNT, FRACTION, PERIOD, POSITIVE, RATE, SHARE, Kind

_HOLDING = "money/unit/year"

#: The meaning, unit and kind of each shared parameter.
SHARED: dict[str, tuple[str, str, Kind]] = {
    "demand": ("Demand at the retailer", "units/year", POSITIVE),
    "production_rate": ("The supplier's output while it produces", "units/year", POSITIVE),
    "setup_cost": ("The supplier's cost of a production run", "money/run", AMOUNT),
    "order_cost": ("The retailer's cost of an order", "money/order", AMOUNT),
    "shipment_cost": ("Fixed freight", "money/shipment", AMOUNT),
    "production_cost": ("The supplier's cost of making a unit", "money/unit", AMOUNT),
    "wholesale_price": ("What the retailer pays the supplier", "money/unit", AMOUNT),
    "retail_price": ("What customers pay the retailer", "money/unit", AMOUNT),
    "unit_freight_cost": ("Variable freight", "money/unit", AMOUNT),
    "supplier_holding_cost": ("The supplier's cost of holding stock", _HOLDING, AMOUNT),
    "retailer_holding_cost": ("The retailer's cost of holding good stock", _HOLDING, AMOUNT),
    "defective_holding_cost": ("The retailer's cost of holding defectives", _HOLDING, AMOUNT),
    "credit_period": ("Time from delivery until the credit falls due", "years", PERIOD),
    "retailer_interest_charged": ("Interest that the retailer pays", "per year", RATE),
    "retailer_interest_earned": ("Interest that the retailer earns on sales", "per year", RATE),
    "supplier_interest_charged": ("The supplier's cost of capital", "per year", RATE),
    "supplier_interest_earned": ("Interest that early payment earns", "per year", RATE),
    "defect_handling_cost": ("The supplier's cost of a returned defective", "money/unit", AMOUNT),
    "inspection_rate": ("Speed of the retailer's inspection", "units/year", POSITIVE),
    "inspection_cost": ("The retailer's cost of inspecting a unit", "money/unit", AMOUNT),
    "initial_defect_rate": ("Share of defectives with no investment", "share", FRACTION),
    "investment_efficiency": (
        "Relative fall in the defect rate per money invested; 0 rules investment out",
        "1/money",
        RATE,
    ),
    "investment_cost_rate": ("Cost of the capital invested in quality", "per year", RATE),
    "credit_share": ("Share of a purchase that is on credit", "share", SHARE),
}
