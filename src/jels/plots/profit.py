"""Profit or cost against shipment size."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jels.modelling.pair import Pair
from jels.plots import style
from jels.plots.panels import Panels, policy_panels
from jels.reporting.wording import Yardstick, size_text
from jels.studies.sweeps.landscape import case_words
from jels.studies.sweeps.size_profile import Jump, SizeProfile

_EACH_ALONE = "With no coordination: at each size, each party picks its other decisions for itself."


def profit_figure(pair: Pair, profile: SizeProfile, party: str = "joint") -> Figure:
    stretches, best = profile.stretches, profile.best
    points = pd.concat([stretch.points for stretch in stretches])
    stick = Yardstick.of([pair], points, party)
    alone = best.objective == "retailer"
    dotted = stretches[0].is_dotted
    remarks = " Only some sizes are allowed, and each dot is one of them." * dotted
    figure = style.page(
        1.2,
        f"{stick.title} against shipment size: {pair.model}",
        (_EACH_ALONE if alone else "The other decisions are at their best for each size.")
        + remarks
        + style.unproved_text(profile.unproved),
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

    size, count = best.policy["shipment_size"], best.policy["shipments"]
    inside = ends[0] <= size <= ends[1]
    title = "Optimum" if best.status == "optimal" else "Best found, not proved"
    if best.status == "optimal" and stick.has_supplier and (alone or party != "joint"):
        title = "The retailer's optimum" if alone else "At the joint optimum"
    sized = f"{count} shipment{'s' * (count > 1)} of {{}} units a run"
    sized = sized if stick.has_supplier or count > 1 else "shipments of {} units"
    [star] = panels.top.plot(
        [size] if inside else [],
        [stick.sign * best.profit_of(party)] if inside else [],
        "*",
        ms=15,
        c=style.INK,
        mec="white",
        mew=0.6,
        zorder=3,
        gid="optimum",
        label=f"{title}{'' if inside else ', outside the sizes shown'}: "
        f"{stick.text(best.profit_of(party))} a year, with "
        + sized.format(size_text(size, " ".join(best.notes))),
    )
    label = "At a jump, the size itself {} the filled end and not the hollow one"
    label = label.format("costs" if stick.is_cost else "earns")
    hollow = Line2D([], [], ls="", marker="o", c=style.INK, mfc="white", ms=5, label=label)
    panels.add_key(star, *([hollow] if profile.jumps else []))
    return figure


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
