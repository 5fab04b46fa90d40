"""Pictures of fitted models and of their predictions. Importing this loads matplotlib."""

from base64 import b64encode
from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.models.aft import AFTModel
from ictree_core.models.auto import AutoModel
from ictree_core.models.base import SurvivalModel
from ictree_core.models.boost import BoostModel
from ictree_core.models.cox import CoxModel
from ictree_core.models.forest import ForestModel
from ictree_core.models.tree import TreeModel
from ictree_core.plotting import auto, boost, forest, predictions, regression, tree
from ictree_core.plotting.picture import Format, Picture, styled

__all__ = ["Picture", "draw", "draw_predictions", "for_notebook", "render"]


def draw(model: SurvivalModel) -> Picture:
    """A fitted model's picture: its kind's own or, failing that, its curve."""
    with styled():
        if (picture := _own_picture(model)) is not None:
            return picture
        unknown = np.full((len(model.features_), 1), np.nan)
        label = "A subject with no feature known" if model.features_ else "All subjects"
        return predictions.draw(model, unknown, [label])


def draw_predictions(
    model: SurvivalModel,
    values: Floats,
    labels: Sequence[object] | None = None,
    until: float | None = None,
    confidence: float | None = None,
) -> Picture:
    """The curves of encoded rows."""
    with styled():
        return predictions.draw(model, values, labels, until, confidence)


def render(model: SurvivalModel, format: Format) -> bytes:
    """A model's picture as a file. The same model always gives the same bytes."""
    return draw(model).to_bytes(format)


def for_notebook(model: SurvivalModel) -> dict[str, str]:
    """By media type. It includes HTML, or scikit-learn's own would be shown in preference."""
    svg = render(model, "svg")
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    return {
        "text/plain": str(model),
        "image/svg+xml": svg.decode(),
        "text/html": f'<img alt="The fitted {model.kind} model" src="{source}">',
    }


@singledispatch
def _own_picture(model: SurvivalModel) -> Picture | None:
    return None


_own_picture.register(TreeModel, tree.draw)
_own_picture.register(ForestModel, forest.draw)
_own_picture.register(BoostModel, boost.draw)
_own_picture.register(AutoModel, auto.draw)
_own_picture.register(CoxModel, regression.draw_cox)
_own_picture.register(AFTModel, regression.draw_aft)
