"""A program that asks a server through KServe's client: `kserve_client.py URL MODEL COLUMNS`."""

import asyncio
import json
import sys

import numpy as np
from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig


def tensor(name, values, binary):
    is_text = isinstance(values[0], str)
    made = InferInput(name, [len(values)], "BYTES" if is_text else "FP32")
    made.set_data_from_numpy(np.array(values, object if is_text else np.float32), binary)
    return made


async def main(url, model, columns):
    client = InferenceRESTClient(RESTConfig(protocol="v2", timeout=120))
    found = {
        "live": await client.is_server_live(url),
        "ready": await client.is_server_ready(url),
        "model_ready": await client.is_model_ready(url, model),
    }
    for name, binary in {"json": False, "binary": True}.items():
        inputs = [tensor(*column, binary) for column in json.loads(columns).items()]
        request = InferRequest(model, inputs, parameters={"quantiles": "0.25,0.5"})
        response = await client.infer(url, request, model)
        found[name] = {output.name: output.as_numpy().tolist() for output in response.outputs}
    await client.close()
    print(json.dumps(found))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
