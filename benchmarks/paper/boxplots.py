"""The prediction study's figures, laid out as the paper's are."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.paper.methods import NAMES, OUTCOMES, RIGHT_CENSORING
from ictree_core.arrays import Floats
from ictree_core.simulation import Distribution

COLOURS = {"tree": ("#0072b2", "#bcdcf0"), "Cox": ("#d55e00", "#f7d3b8")}
"""For the interval-censored method, and for the others."""


def draw(title: str, errors: Mapping[Distribution, Floats]) -> Figure:
    """Each distribution's errors are trials by right-censoring by method."""
    figure = Figure(figsize=(max(2.7 * len(errors), 10), 7.5), layout="constrained")
    grid = figure.subplots(len(RIGHT_CENSORING), len(errors), sharex=True, sharey="col")
    fills = [pair[outcome != "interval"] for pair in COLOURS.values() for outcome in OUTCOMES]
    places = [k + 0.6 * (k >= len(OUTCOMES)) for k in range(len(fills))]
    for column, (distribution, trials) in zip(grid.T, errors.items(), strict=True):
        column[0].set_title(NAMES[distribution], fontsize=11)
        for k, axes in enumerate(column):
            parts = axes.boxplot(
                trials[:, k],
                positions=places,
                widths=0.7,
                whis=(2.5, 97.5),
                showfliers=False,
                patch_artist=True,
                manage_ticks=False,
                medianprops={"color": "black"},
            )
            for box, fill in zip(parts["boxes"], fills, strict=True):
                box.set(facecolor=fill, linewidth=0.7)
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.set_xticks(places, OUTCOMES * 2, rotation=90)
            axes.grid(axis="y", color="0.9")
            axes.spines[["top", "right"]].set_visible(False)
    for axes, share in zip(grid[:, 0], RIGHT_CENSORING, strict=True):
        axes.set_ylabel(f"{share:.0%} right-censored")
    figure.suptitle(title)
    figure.supylabel("integrated L2 error, times 1,000", fontsize=11)
    keys = [Patch(color=pair[0], label=model) for model, pair in COLOURS.items()]
    keys.append(Patch(color="none", label="whiskers span 95% of trials"))
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure
