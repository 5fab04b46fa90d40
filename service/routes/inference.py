"""The Open Inference Protocol's REST routes."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from ictree_core import __version__
from service.context import context_of
from service.http.operations import HEAVY, operation
from service.http.replies import JsonReply
from service.http.uploads.body import receive
from service.models.cache import Loaded
from service.models.store import Identity
from service.predictions.handler import answer
from service.predictions.protocols import TensorsRequest
from service.predictions.tensors import (
    InferenceRequest,
    OutputTensor,
    TensorMetadata,
    describe,
)
from service.routes.health import require_ready

router = APIRouter(prefix="/v2", tags=["inference protocol"])


class ServerLive(BaseModel):
    live: bool


class ServerReady(BaseModel):
    live: bool
    ready: bool


class ServerMetadata(BaseModel):
    name: str
    version: str
    extensions: list[str]


class ModelMetadata(BaseModel):
    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]


class ModelReady(BaseModel):
    name: str
    ready: bool


class InferenceResponse(BaseModel):
    """`model_version` is left out for a model without a name."""

    model_name: str
    model_version: str = ""
    id: str
    outputs: list[OutputTensor]


@router.get("", **operation({200: ServerMetadata}))
async def server_metadata() -> Response:
    """The server's name and version."""
    return JsonReply(ServerMetadata(name="ictree", version=__version__, extensions=[]))


@router.get("/health/live", **operation({200: ServerLive}))
async def server_live() -> Response:
    """As `/healthz`."""
    return JsonReply(ServerLive(live=True))


@router.get("/health/ready", **operation({200: ServerReady}, errors=[503]))
async def server_ready(request: Request) -> Response:
    """As `/readyz`."""
    await require_ready(context_of(request))
    return JsonReply(ServerReady(live=True, ready=True))


@router.post(
    "/models/{ref}/infer",
    **operation({200: InferenceResponse}, body=InferenceRequest, errors=HEAVY),
)
@router.post(
    "/models/{name}/versions/{version}/infer",
    operation_id="infer_with_version",
    **operation({200: InferenceResponse}, body=InferenceRequest, errors=HEAVY),
)
async def infer(request: Request) -> Response:
    """Each row's survival curve."""
    context, upload = context_of(request), await receive(request)
    loaded = await _model(request)
    length = request.headers.get("inference-header-content-length")
    asked = TensorsRequest(upload, loaded.identity, json_length=length)
    return await answer(request, context.workload, loaded, asked)


@router.get("/models/{ref}", **operation({200: ModelMetadata}))
@router.get(
    "/models/{name}/versions/{version}",
    operation_id="version_metadata",
    **operation({200: ModelMetadata}),
)
async def model_metadata(request: Request) -> Response:
    """The tensors that a model takes and gives."""
    context, loaded = context_of(request), await _model(request)
    name = loaded.identity.name
    versions = await context.threads.read(context.models.versions, name) if name else []
    inputs, outputs = await context.threads.compute(describe, loaded.model)
    return JsonReply(
        ModelMetadata(
            name=_name(loaded.identity),
            versions=[str(number) for number in versions],
            platform="ictree_json",
            inputs=inputs,
            outputs=outputs,
        )
    )


@router.get("/models/{ref}/ready", **operation({200: ModelReady}))
@router.get(
    "/models/{name}/versions/{version}/ready",
    operation_id="version_ready",
    **operation({200: ModelReady}),
)
async def model_ready(request: Request) -> Response:
    """Load a model, if it is not in memory yet."""
    return JsonReply(ModelReady(name=_name((await _model(request)).identity), ready=True))


async def _model(request: Request) -> Loaded:
    """The protocol's version is ours, or an alias."""
    path = request.path_params
    if "ref" in path:
        return await context_of(request).cache.get(path["ref"])
    mark = ":" if path["version"].isdecimal() else "@"
    return await context_of(request).cache.get(f"{path['name']}{mark}{path['version']}")


def _name(identity: Identity) -> str:
    return identity.name or identity.id
