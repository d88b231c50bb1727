"""Draw profit or cost against shipment size."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jels.modelling.pair import Pair
from jels.modelling.result import Result
from jels.plots import style
from jels.plots.panels import Panels, policy_panels
from jels.reporting.wording import ProfitView, result_size_text
from jels.studies.sweeps.case_descriptions import describe_cases
from jels.studies.sweeps.size_profile import Jump, SizeProfile

_JOINT = "The other decisions are at their best for each size."
_EACH_ALONE = "With no coordination: at each size, each party picks its other decisions for itself."


def profit_figure(pair: Pair, profile: SizeProfile, party: str = "joint") -> Figure:
    """Draw a size profile, with `party`'s profit on top and the other decisions below."""
    segments, best = profile.segments, profile.best
    points = pd.concat([segment.points for segment in segments])
    view = ProfitView.of([pair], points, party)
    dotted = segments[0].is_dotted
    subtitle = _EACH_ALONE if best.objective == "retailer" else _JOINT
    if dotted:
        subtitle += " Only some sizes are allowed, and each dot is one of them."
    figure = style.new_figure(
        1.2,
        f"{view.title} against shipment size: {pair.model}",
        subtitle + style.unproved_text(profile.unproved),
    )
    cases = describe_cases(pair, points)
    ends = segments[0].start, segments[-1].end
    ends = (0.97 * ends[0], 1.02 * ends[1]) if dotted else ends
    panels = Panels(figure, pair, view, policy_panels(pair), segments, cases, ends)
    panels.bottom.set_xlabel("Shipment size (units)")
    style.plain_ticks(panels.bottom.xaxis)
    panels.mark_breakpoints(of_decisions=False)
    for jump in profile.jumps:
        _draw_jump(panels, jump, view.sign)

    star = _draw_optimum(panels, pair, best, view, ends)
    verb = "costs" if view.is_cost else "earns"
    label = f"At a jump, the size itself {verb} the filled end and not the hollow one"
    hollow = Line2D([], [], ls="", marker="o", c=style.INK, mfc="white", ms=5, label=label)
    panels.add_legend(star, *([hollow] if profile.jumps else []))
    return figure


def _draw_optimum(
    panels: Panels, pair: Pair, best: Result, view: ProfitView, ends: tuple[float, float]
) -> Line2D:
    """Mark the best policy with a star, and return it as a legend entry.

    If its size lies outside `ends`, only the legend shows it.
    """
    size, count = best.policy["shipment_size"], best.policy["shipments"]
    profit, inside = best.profit_of(view.party), ends[0] <= size <= ends[1]
    uncoordinated = best.objective == "retailer"
    title = "Optimum" if best.status == "optimal" else "Best found, not proved"
    if best.status == "optimal" and view.has_supplier and (uncoordinated or view.party != "joint"):
        title = "The retailer's optimum" if uncoordinated else "At the joint optimum"
    if not inside:
        title += ", outside the sizes shown"
    units = result_size_text(pair, best)
    policy = f"shipments of {units} units"
    if view.has_supplier or count > 1:
        policy = f"{count} {'shipments' if count > 1 else 'shipment'} of {units} units a run"
    [star] = panels.top.plot(
        [size] if inside else [],
        [view.sign * profit] if inside else [],
        "*",
        ms=15,
        c=style.INK,
        mec="white",
        mew=0.6,
        zorder=3,
        gid="optimum",
        label=f"{title}: {view.text(profit)} a year, with {policy}",
    )
    return star


def _draw_jump(panels: Panels, jump: Jump, sign: int) -> None:
    """Mark a jump with a filled dot on its closed side and a hollow one on its open side."""
    sides = zip((jump.left, jump.right), jump.profits, (True, False), strict=True)
    for segment, profit, is_left in sides:
        closed, colour = is_left == jump.left_is_closed, panels.colour(segment)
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
