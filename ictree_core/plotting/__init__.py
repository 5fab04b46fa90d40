"""Pictures of fitted models and of their predictions. Importing this loads matplotlib."""

from base64 import b64encode
from collections.abc import Sequence
from functools import singledispatch

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.estimators.base import SurvivalEstimator
from ictree_core.estimators.cox import ICCox
from ictree_core.estimators.forest import ICForest
from ictree_core.estimators.tree import ICTree
from ictree_core.plotting import cox, forest, predictions, tree
from ictree_core.plotting.picture import Format, Picture, styled

__all__ = ["Picture", "draw", "draw_predictions", "for_notebook", "render"]


def draw(model: SurvivalEstimator) -> Picture:
    """A fitted model's picture: its kind's own or, failing that, its curve."""
    with styled():
        if (picture := _own_picture(model)) is not None:
            return picture
        unknown = np.full((len(model.features_), 1), np.nan)
        label = "A subject with no feature known" if model.features_ else "All subjects"
        return predictions.draw(model, unknown, [label])


def draw_predictions(
    model: SurvivalEstimator,
    values: Floats,
    labels: Sequence[object] | None = None,
    until: float | None = None,
    confidence: float | None = None,
) -> Picture:
    """The curves of encoded rows."""
    with styled():
        return predictions.draw(model, values, labels, until, confidence)


def render(model: SurvivalEstimator, format: Format) -> bytes:
    """A model's picture as a file. The same model always gives the same bytes."""
    return draw(model).to_bytes(format)


def for_notebook(model: SurvivalEstimator) -> dict[str, str]:
    """By media type. It includes HTML, or scikit-learn's own would be shown in preference."""
    svg = render(model, "svg")
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    return {
        "text/plain": str(model),
        "image/svg+xml": svg.decode(),
        "text/html": f'<img alt="The fitted {model.kind} model" src="{source}">',
    }


@singledispatch
def _own_picture(model: SurvivalEstimator) -> Picture | None:
    return None


_own_picture.register(ICTree, tree.draw)
_own_picture.register(ICForest, forest.draw)
_own_picture.register(ICCox, cox.draw)
