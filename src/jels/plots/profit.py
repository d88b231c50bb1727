"""Profit or cost against shipment size."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.plots import style
from jels.plots.panels import Panels, policy_panels
from jels.reporting.wording import Yardstick, size_text
from jels.studies.sweeps.case_descriptions import case_words
from jels.studies.sweeps.size_profile import Jump, SizeProfile

_JOINT = "The other decisions are at their best for each size."
_EACH_ALONE = "With no coordination: at each size, each party picks its other decisions for itself."


def profit_figure(pair: Pair, profile: SizeProfile, party: str = "joint") -> Figure:
    stretches, best = profile.stretches, profile.best
    points = pd.concat([stretch.points for stretch in stretches])
    stick = Yardstick.of([pair], points, party)
    dotted = stretches[0].is_dotted
    subtitle = _EACH_ALONE if best.objective == "retailer" else _JOINT
    if dotted:
        subtitle += " Only some sizes are allowed, and each dot is one of them."
    figure = style.page(
        1.2,
        f"{stick.title} against shipment size: {pair.model}",
        subtitle + style.unproved_text(profile.unproved),
    )
    cases = case_words(pair, points)
    ends = stretches[0].start, stretches[-1].end
    ends = (0.97 * ends[0], 1.02 * ends[1]) if dotted else ends
    panels = Panels(figure, pair, stick, policy_panels(pair), stretches, cases, ends)
    panels.bottom.set_xlabel("Shipment size (units)")
    style.plain_ticks(panels.bottom.xaxis)
    panels.mark_switches(of_shipments=False)
    for jump in profile.jumps:
        _draw_jump(panels, jump, stick.sign)

    star = _draw_optimum(panels, best, stick, ends)
    verb = "costs" if stick.is_cost else "earns"
    label = f"At a jump, the size itself {verb} the filled end and not the hollow one"
    hollow = Line2D([], [], ls="", marker="o", c=style.INK, mfc="white", ms=5, label=label)
    panels.add_key(star, *([hollow] if profile.jumps else []))
    return figure


def _draw_optimum(
    panels: Panels, best: Result, stick: Yardstick, ends: tuple[float, float]
) -> Line2D:
    size, count = best.policy["shipment_size"], best.policy["shipments"]
    profit, inside = best.profit_of(stick.party), ends[0] <= size <= ends[1]
    alone = best.objective == "retailer"
    title = "Optimum" if best.status == "optimal" else "Best found, not proved"
    if best.status == "optimal" and stick.has_supplier and (alone or stick.party != "joint"):
        title = "The retailer's optimum" if alone else "At the joint optimum"
    if not inside:
        title += ", outside the sizes shown"
    units = size_text(size, " ".join(best.notes))
    policy = f"shipments of {units} units"
    if stick.has_supplier or count > 1:
        policy = f"{count} {'shipments' if count > 1 else 'shipment'} of {units} units a run"
    [star] = panels.top.plot(
        [size] if inside else [],
        [stick.sign * profit] if inside else [],
        "*",
        ms=15,
        c=style.INK,
        mec="white",
        mew=0.6,
        zorder=3,
        gid="optimum",
        label=f"{title}: {stick.text(profit)} a year, with {policy}",
    )
    return star


def _draw_jump(panels: Panels, jump: Jump, sign: int) -> None:
    sides = zip((jump.left, jump.right), jump.profits, (True, False), strict=True)
    for stretch, profit, is_left in sides:
        closed, colour = is_left == jump.left_is_closed, panels.colour(stretch)
        panels.top.plot(
            jump.size,
            sign * profit,
            "o",
            ms=5,
            mec=colour,
            mfc=colour if closed else "white",
            mew=1.3,
            zorder=5 if closed else 4,
            gid="closed" if closed else "open",
        )
