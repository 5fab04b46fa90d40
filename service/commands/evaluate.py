"""`ictree evaluate`."""

from typing import Annotated, Any

from service.commands import console
from service.commands.data_options import DATA_OPTIONS, read_request
from service.commands.describing import describe_scores
from service.commands.files import read_input
from service.commands.options import DataFile, ModelFile, option, takes


@takes(DATA_OPTIONS)
def evaluate(
    model: ModelFile,
    file: DataFile,
    horizon: Annotated[float | None, option("Scores", "T", "Where the Brier score ends.")] = None,
    **fields: Any,
) -> None:
    """Score a model on a file of labelled rows, which is read as the model's own was."""
    stored = read_input(model)

    from ictree_core import evaluation
    from ictree_core.data import DataSpec
    from ictree_core.data.limits import UNLIMITED
    from ictree_core.model_file import read_model

    with console.working("Scoring"):
        table, spec = read_request(file, DataSpec, fields)
        scores = evaluation.evaluate(read_model(stored), table, spec, UNLIMITED, horizon)
    console.warn(scores.warnings)
    console.show(describe_scores(scores, f"{scores.rows:,} rows"))
