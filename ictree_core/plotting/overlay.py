"""Several groups' curves on one axis, with their bands, medians and numbers at risk."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ictree_core.arrays import Floats
from ictree_core.curves.base import RowCurves
from ictree_core.data import DataSpec
from ictree_core.errors import InputError
from ictree_core.picture_options import PictureOptions
from ictree_core.plotting import curves
from ictree_core.plotting.picture import COLORS, MUTED, Box, Picture, Sheet, choosing, styled
from ictree_core.plotting.text import Block, number, wrap

AT_RISK = "At risk: known to be under observation and event-free."
_WIDTH, _HEIGHT, _NAME_WIDTH, _PITCH = 420, 260, 130, 14
_VALUES = [0, 0.25, 0.5, 0.75, 1]


class Group(NamedTuple):
    """`curve` has one row. `at_risk` counts at any times, if the group's rows are at hand."""

    name: str
    curve: RowCurves
    at_risk: Callable[[Floats], Floats] | None = None


class Overlay(NamedTuple):
    """What to draw. `end` is where the time axis ends."""

    groups: Sequence[Group]
    end: float
    confidence: float
    title: str
    spec: DataSpec | None
    note: str = ""


def draw_overlay(overlay: Overlay, options: PictureOptions) -> Picture:
    """The curves, with a key of medians beside them and the numbers at risk below."""
    traces, groups = _traces(overlay), overlay.groups
    names = [wrap(group.name, _NAME_WIDTH, 9) for group in groups if group.at_risk]
    panel = Box(max([42, *(name.width + 24 for name in names)]), 0, _WIDTH, _HEIGHT)
    keys = [(wrap(g.name, 190, 9.5, 4), Block([_median(g, overlay)], 8.5)) for g in groups]
    notes = [overlay.note, f"Bands and intervals: pointwise {100 * overlay.confidence:g}% limits."]
    notes += [AT_RISK] * bool(names) + curves.notes_on(traces)
    width = panel.right + 44 + max(block.width for key in keys for block in key)
    height = panel.bottom + 34 + (_PITCH * (len(names) + 1) + 4 if names else 0)
    height = max(height, sum(name.height + median.height + 8 for name, median in keys))
    with styled(options):
        sheet = Sheet(width, height, overlay.title, " ".join(filter(None, notes)))
        ticks = _draw(sheet.axes(panel), overlay, traces)
        top = 4.0
        for (name, median), color in zip(keys, COLORS, strict=False):
            sheet.lines([[(panel.right + x, top + 6) for x in (16, 36)]], color, 2)
            sheet.write(name, panel.right + 44, top)
            sheet.write(median, panel.right + 44, top + name.height, color=MUTED)
            top += name.height + median.height + 8
        if names:
            sheet.write(Block(["At risk"], 9, True), 0, panel.bottom + 36, color=MUTED)
        for k, (name, group) in enumerate(zip(names, groups, strict=False)):
            top = panel.bottom + 36 + _PITCH * (k + 1)
            sheet.write(name, 0, top, color=COLORS[k])
            for time, count in zip(
                ticks, group.at_risk(ticks) if group.at_risk else (), strict=True
            ):
                x = panel.left + panel.width * time / overlay.end
                sheet.write(Block([number(count)], 9), x, top, "center")
        return sheet.picture.sized(options.width, options.height)


def draw_overlay_on(axes: Axes, overlay: Overlay, options: PictureOptions) -> Figure:
    """The curves and a legend alone, on the caller's axes."""
    with choosing(options):
        _draw(axes, overlay, _traces(overlay))
    handles = [axes.plot([], [], color=color)[0] for color in COLORS[: len(overlay.groups)]]
    labels = [f"{group.name}: {_median(group, overlay)}" for group in overlay.groups]
    for text in axes.legend(handles, labels).get_texts():
        text.set_parse_math(False)
    axes.set_title(options.title or overlay.title, parse_math=False)
    return cast(Figure, axes.get_figure(root=True))


def _traces(overlay: Overlay) -> list[curves.Trace]:
    if len(overlay.groups) > len(COLORS):
        raise InputError(
            f"at most {len(COLORS)} curves can be told apart on one axis, and there are "
            f"{len(overlay.groups)}"
        )
    return [curves.trace(g.curve, overlay.end, 300, overlay.confidence) for g in overlay.groups]


def _draw(axes: Axes, overlay: Overlay, traces: list[curves.Trace]) -> Floats:
    """Returns the times of the ticks."""
    for group, trace, color in zip(overlay.groups, traces, COLORS, strict=False):
        curves.draw_trace(axes, trace, color, 1.8)
        if (median := group.curve.median()[0]) <= overlay.end:
            axes.plot([median, median], [-0.03, 0.5], color=color, linewidth=0.8, linestyle=":")
    ticks = curves.time_ticks(overlay.end, _WIDTH)
    curves.frame(axes, overlay.end, ticks, _VALUES)
    axes.set_xlabel(curves.time_label(overlay.spec), parse_math=False)
    axes.set_ylabel("Survival probability")
    return np.array(list(ticks))


def _median(group: Group, overlay: Overlay) -> str:
    times = group.curve.median(), *group.curve.median_interval(overlay.confidence)
    median, lower, upper = (number(t[0]) if t[0] < np.inf else "not reached" for t in times)
    return f"median {median} ({lower} to {upper})"
