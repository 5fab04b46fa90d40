"""Curves by group, which need no model."""

from fastapi import APIRouter, Request, Response

from ictree_core.groups.comparison import CurvesView
from ictree_core.groups.requests import CurvesOptions
from ictree_core.picture_options import POLICY
from service.context import context_of
from service.http.negotiation import CSV, JSON, PICTURES, preferred
from service.http.operations import HEAVY, operation
from service.http.uploads.body import receive
from service.predictions.groups import compare

router = APIRouter(prefix="/v1/curves", tags=["predictions"])


@router.post("", **operation({200: (CurvesView, CSV, *PICTURES)}, rows=CurvesOptions, errors=HEAVY))
async def compare_curves(request: Request) -> Response:
    """A curve for each group of rows, with its band and numbers at risk, and the log-rank test.

    `Accept` can ask for the table as CSV, or for the picture as SVG, PNG or PDF.
    """
    context, upload = context_of(request), await receive(request)
    media_type = preferred(request.headers.get("accept", ""), (JSON, CSV, *PICTURES)) or JSON
    body = await context.workload.heavy(request, compare, upload, context.limits, media_type)
    return Response(body, 200, {"Content-Security-Policy": POLICY}, media_type)
