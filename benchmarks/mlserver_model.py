"""Our library inside MLServer, as the peer of /v2. MLServer imports this in its own environment.

`Public` is what a user would write from the docs. `Direct` takes the shortest path through the
library, as /v2 does, with no DataFrame.
"""

import numpy as np
import pandas as pd
from mlserver import MLModel
from mlserver.types import InferenceResponse, ResponseOutput

from ictree_core.data import Limits, table_from_json
from ictree_core.model_file import load
from ictree_core.prediction import PredictOptions, predict


class Public(MLModel):
    async def load(self):
        self._fitted = load(self.settings.parameters.uri)
        return True

    async def predict(self, payload):
        columns = {tensor.name: list(tensor.data.root) for tensor in payload.inputs}
        outputs = []
        for name, column in self._outputs(columns.pop("times"), columns).items():
            values = np.asarray(column, float)
            shape, data = list(values.shape), values.ravel().tolist()
            outputs.append(ResponseOutput(name=name, datatype="FP64", shape=shape, data=data))
        return InferenceResponse(model_name=self.name, outputs=outputs)

    def _outputs(self, times, columns):
        X = pd.DataFrame(columns)
        survival = self._fitted.predict_survival_function(X, times)
        return {"survival": survival, "median": self._fitted.predict_median(X), "times": times}


class Direct(Public):
    def _outputs(self, times, columns):
        table, options = table_from_json(columns), PredictOptions(times=times)
        return predict(self._fitted, table, options, Limits()).columns | {"times": times}
