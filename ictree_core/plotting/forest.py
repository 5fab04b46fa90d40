"""A forest's permutation importance."""

from matplotlib.ticker import MaxNLocator

from ictree_core.models.forest import ForestModel
from ictree_core.plotting.picture import BLUE, INK, Picture
from ictree_core.plotting.rows import MAX_ROWS, NAME_SIZE, NAME_WIDTH, chart
from ictree_core.plotting.text import counted, wrap

_LARGEST = 1e12


def draw(model: ForestModel) -> Picture | None:
    details = model.details()
    if not details.importance:
        return None
    items = sorted(details.importance, key=lambda item: -item.importance)[:MAX_ROWS]
    title = (
        f"Survival forest: {counted(model.report_.rows, 'row', 'rows')}, "
        f"{counted(details.trees, 'tree', 'trees')}"
    )
    note = "Whiskers: one standard error of the mean over the trees."
    if details.oob and details.oob.concordance is not None:
        note += f" Out-of-bag concordance: {details.oob.concordance:.3f}."
    if len(items) < len(details.importance):
        note += f" The {len(items)} most important of {len(details.importance):,} features."
    names = [wrap(item.feature, NAME_WIDTH, NAME_SIZE, 2) for item in items]
    # An imported model may hold any number.
    values = [min(max(item.importance, -_LARGEST), _LARGEST) for item in items]
    errors = [min(item.standard_error, _LARGEST) for item in items]
    cells = [f"{value:z.3f}".replace("-", "\N{MINUS SIGN}") for value in values]
    picture, axes = chart(title, note, names, {"Importance": cells})
    whiskers = {"ecolor": INK, "elinewidth": 1}
    axes.barh(range(len(items)), values, 0.6, xerr=errors, color=BLUE, alpha=0.8, error_kw=whiskers)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.set_xlabel("Fall in out-of-bag log-likelihood per row when shuffled")
    return picture
