"""The members of an `auto` model: each one's weight, and its out-of-fold score."""

from matplotlib.ticker import PercentFormatter

from ictree_core.models.auto import AutoModel
from ictree_core.plotting.picture import BLUE, Picture
from ictree_core.plotting.rows import MAX_ROWS, NAME_SIZE, NAME_WIDTH, chart
from ictree_core.plotting.text import counted, wrap


def draw(model: AutoModel) -> Picture:
    details = model.details()
    members = details.members[:MAX_ROWS]
    picture, axes = chart(
        f"Combined survival model: {counted(model.report_.rows, 'row', 'rows')}",
        f"Score: the log-likelihood a row, out of {details.folds} folds; higher is better. "
        f"The combination's is {_score(details.mean_log_likelihood)}.",
        [wrap(member.kind, NAME_WIDTH, NAME_SIZE, 1) for member in members],
        {
            "Weight": [f"{member.weight:.0%}" for member in members],
            "Score": [_score(member.mean_log_likelihood) for member in members],
        },
    )
    axes.barh(
        range(len(members)), [member.weight for member in members], 0.6, color=BLUE, alpha=0.8
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlim=(0, 1), xlabel="Share of every curve")
    return picture


def _score(value: float | None) -> str:
    return "none" if value is None else f"{value:#.5g}".replace("-", "\N{MINUS SIGN}")
