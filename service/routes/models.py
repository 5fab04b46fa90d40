"""Stored models: list, read, draw, export, import, delete, and aliases."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from ictree_core.data import Limits
from ictree_core.model_file import ModelFile, dumps, read_model
from ictree_core.models.base import SurvivalModel
from service.context import context_of
from service.http.operations import operation
from service.http.replies import JsonReply
from service.http.uploads.body import Upload, read_file, read_object, receive
from service.http.uploads.fields import read_query, refuse_query, validate
from service.models.cache import Loaded
from service.models.schemas import (
    Alias,
    AliasName,
    AliasTarget,
    ImportFields,
    Model,
    ModelPage,
    ModelQuery,
    Tree,
    TreeQuery,
)
from service.models.store import NewModel

# Opened on its own, an SVG is a page of this site, and it shows users' text.
PICTURE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

router = APIRouter(prefix="/v1/models", tags=["models"])


@router.get("", **operation({200: ModelPage}, query=ModelQuery))
async def list_models(request: Request) -> Response:
    """Every version of every model, newest first."""
    context, query = context_of(request), read_query(request, ModelQuery)
    items, cursor = await context.threads.read(context.models.page, query, query.name)
    return JsonReply({"items": items, "next_cursor": cursor})


@router.post("", **operation({201: Model}, query=ImportFields, file=ModelFile))
async def import_model(request: Request) -> Response:
    """Check a model file and store it."""
    context, upload = context_of(request), await receive(request)
    new, name = await context.threads.for_body(upload.body)(_check_file, upload, context.limits)
    model = await context.threads.write(context.models.add, new, name)
    await context.invalidation.propagate()
    return JsonReply(model, 201, {"Location": f"/v1/models/{model['id']}"})


@router.get("/{ref}", **operation({200: Model}))
async def get_model(request: Request, ref: str) -> Response:
    """A model's parameters and features, and how its data was read."""
    refuse_query(request)
    context = context_of(request)
    return JsonReply(await context.threads.read(context.models.describe, ref))


@router.delete("/{ref}", **operation({204: None}))
async def delete_model(request: Request, ref: str) -> Response:
    """Delete one version, and the aliases that point at it."""
    refuse_query(request)
    context = context_of(request)
    await context.threads.write(context.models.delete, ref)
    await context.invalidation.propagate()
    return Response(status_code=204)


@router.get("/{ref}/tree", **operation({200: Tree}, query=TreeQuery))
async def get_tree(request: Request, ref: str) -> Response:
    """A tree's nodes, each with its tests, its split and its rule in words."""
    context, query = context_of(request), read_query(request, TreeQuery)
    return await context.threads.compute(_tree, await context.cache.get(ref), query.times)


@router.get("/{ref}/file", **operation({200: ModelFile}))
async def export_model(request: Request, ref: str) -> Response:
    """The model file, which `ictree_core.load` and `POST /v1/models` read."""
    refuse_query(request)
    context = context_of(request)
    identity, file = await context.threads.read(context.models.file, ref)
    stem = f"{identity.name}-{identity.version}" if identity.name else identity.id
    headers = {"Content-Disposition": f'attachment; filename="{stem}.json"'}
    return Response(file, headers=headers, media_type="application/json")


@router.get("/{ref}/plot.svg", **operation({200: "image/svg+xml"}))
async def plot_svg(request: Request, ref: str) -> Response:
    """The model's picture, with real text."""
    return await _picture(request, ref, "svg", "image/svg+xml")


@router.get("/{ref}/plot.png", **operation({200: "image/png"}))
async def plot_png(request: Request, ref: str) -> Response:
    """The model's picture, in pixels."""
    return await _picture(request, ref, "png", "image/png")


@router.put("/{name}/aliases/{alias}", **operation({200: Alias}, body=AliasTarget))
async def set_alias(request: Request, name: str, alias: str) -> Response:
    """Point `name@alias` at a version."""
    refuse_query(request)
    validate(AliasName, {"alias": alias})
    context, upload = context_of(request), await receive(request)
    fields = await context.threads.for_body(upload.body)(read_object, upload.body, context.limits)
    version = validate(AliasTarget, fields).version
    model_id = await context.threads.write(context.models.point_alias, name, alias, version)
    await context.invalidation.propagate()
    return JsonReply(Alias(name=name, alias=alias, version=version, model_id=model_id))


@router.delete("/{name}/aliases/{alias}", **operation({204: None}))
async def delete_alias(request: Request, name: str, alias: str) -> Response:
    """Remove an alias. Its model stays."""
    refuse_query(request)
    context = context_of(request)
    await context.threads.write(context.models.remove_alias, name, alias)
    await context.invalidation.propagate()
    return Response(status_code=204)


def _check_file(upload: Upload, limits: Limits) -> tuple[NewModel, str | None]:
    content, fields = read_file(upload, ImportFields, limits)
    model = read_model(content)
    limits.check_features(len(model.features_))
    # Written afresh, so that only what was checked is stored.
    return NewModel(dumps(model), model.summary().model_dump(mode="json")), fields.name


def _tree(loaded: Loaded, times: list[float] | None) -> Response:
    times = times or loaded.model.default_times().tolist()
    return JsonReply(
        Tree(model_id=loaded.identity.id, times=times, nodes=loaded.model.nodes(times))
    )


async def _picture(
    request: Request, ref: str, format: Literal["svg", "png"], media_type: str
) -> Response:
    refuse_query(request)
    context = context_of(request)
    picture = await context.threads.draw(_render, (await context.cache.get(ref)).model, format)
    return Response(picture, 200, {"Content-Security-Policy": PICTURE_POLICY}, media_type)


def _render(model: SurvivalModel, format: Literal["svg", "png"]) -> bytes:
    # Imported here, since matplotlib is slow to load and many servers never draw.
    from ictree_core.plotting import render

    return render(model, format)
