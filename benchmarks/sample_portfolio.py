"""Writes `data/portfolio.csv`: generated pairs for 40 items, half of them with two suppliers."""

import numpy as np
import pandas as pd

from benchmarks.pairs import MODELS, generate_table


def sample_portfolio() -> pd.DataFrame:
    random = np.random.default_rng(0)
    items = []
    for model in MODELS:
        drawn = generate_table(model, 400, seed=1)
        margin = drawn["retail_price"] / drawn["wholesale_price"]
        markup = drawn["wholesale_price"] / drawn["production_cost"]
        items.append(drawn[margin.between(1.2, 3) & markup.between(1.3, 4)].head(10))
    frame = pd.concat(items).reset_index(drop=True)
    frame.insert(0, "item", [f"generated-{number:02}" for number in range(1, len(frame) + 1)])
    frame.insert(1, "supplier", "A")
    frame.insert(2, "unit_volume", random.choice([0.2, 0.5, 1, 2], len(frame)))

    # The rival makes the item a little dearer, but ships small lots for much less.
    rivals = frame.iloc[::2].assign(supplier="B")
    rivals["production_cost"] *= random.uniform(1, 1.04, len(rivals))
    for cost in ("order_cost", "shipment_cost"):
        rivals[cost] *= random.uniform(0.3, 0.7, len(rivals))
    frame = pd.concat([frame, rivals]).sort_values(["item", "supplier"])

    shares = ["advance_share", "cash_share"]
    frame[shares] = np.floor(frame[shares] * 100) / 100
    frame["credit_share"] = (1 - frame[shares].sum(axis=1, skipna=False)).fillna(
        frame["credit_share"]
    )
    for name in ("credit_quantities", "credit_periods"):
        frame[name] = frame[name].map(
            lambda tiers: "|".join(f"{float(f'{tier:.3g}'):g}" for tier in tiers),
            na_action="ignore",
        )
    return frame.map(lambda cell: float(f"{cell:.3g}") if isinstance(cell, float) else cell)


if __name__ == "__main__":
    sample_portfolio().to_csv("data/portfolio.csv", index=False, float_format="%g")
