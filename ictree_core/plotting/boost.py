"""A boosting model's importances, each parted into location, shape and cured share."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from ictree_core.models.boost import BoostModel
from ictree_core.plotting.picture import COLORS, Picture
from ictree_core.plotting.rows import MAX_ROWS, NAME_SIZE, NAME_WIDTH, chart
from ictree_core.plotting.text import counted, wrap


def draw(model: BoostModel) -> Picture | None:
    details = model.details()
    ranked = sorted(details.importance, key=lambda item: -item.importance)
    items = [item for item in ranked[:MAX_ROWS] if item.importance > 0]
    if not items:
        return None
    note = f"Heaviest member: {details.members[0]}."
    if len(items) < len(ranked):
        note += f" The {len(items)} most important of {len(ranked):,} features."
    picture, axes = chart(
        f"Boosted survival model: {counted(model.report_.rows, 'row', 'rows')}",
        note,
        [wrap(item.feature, NAME_WIDTH, NAME_SIZE, 2) for item in items],
        {"Importance": [f"{item.importance:.1%}" for item in items]},
    )
    parts = np.array([(item.location, item.shape, item.cure) for item in items]).T
    labels = ("Earlier or later", "Steeper or flatter", "Cured share")
    for widths, ends, label, color in zip(
        parts, parts.cumsum(axis=0), labels, COLORS[:3], strict=True
    ):
        if widths.any():
            axes.barh(range(len(items)), widths, 0.6, ends - widths, color=color, label=label)
    axes.legend(loc="lower right", frameon=False, fontsize=9)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel("Share of what the model explains")
    return picture
