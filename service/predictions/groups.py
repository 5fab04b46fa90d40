"""Curves by group for a request's rows."""

from ictree_core.data import Limits, write_csv
from ictree_core.groups.requests import CurvesOptions, compare_table
from service.http.negotiation import CSV, PICTURES
from service.http.replies import to_json
from service.http.uploads.body import Upload, read_rows


def compare(upload: Upload, limits: Limits, media_type: str) -> bytes:
    """A `CurvesView` as JSON, its table, or its picture."""
    table, options = read_rows(upload, CurvesOptions, limits)
    comparison = compare_table(table, options, limits)
    if media_type in PICTURES:
        return comparison.picture(options).to_bytes(PICTURES[media_type])
    return write_csv(comparison.view.table()) if media_type == CSV else to_json(comparison.view)
