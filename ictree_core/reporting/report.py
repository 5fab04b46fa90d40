"""A model's report: one HTML file that needs no other, and prints well.

It is built as a tree of elements, so that users' text can only ever be text.
"""

import json
from base64 import b64encode
from importlib.resources import files
from xml.etree.ElementTree import Element, SubElement, tostring

from pydantic import Field

from ictree_core.data import write_csv
from ictree_core.models.base import SurvivalModel
from ictree_core.picture_options import POLICY, PictureOptions
from ictree_core.prediction.options import Time
from ictree_core.reporting.methods import methods_of, repeating_call, repeating_request
from ictree_core.reporting.tables import Columns, tables_of
from ictree_core.schema import Schema
from ictree_core.text_tables import cell_text

NOTES = {
    "leaves": "The median's limits are at 95%. A dash is a time that is not reached. Past "
    "identified until, the data say nothing and survival is extrapolated.",
    "terms": "The limits are the ratio's, at 95%.",
    "scores": "A lower Brier score is better, as are a higher concordance and log-likelihood.",
}


class TableOptions(Schema):
    """What may be chosen of a model's tables."""

    times: list[Time] | None = Field(
        None, min_length=1, max_length=100, description="When to give a tree's leaves' survival."
    )


class ReportOptions(TableOptions):
    """What may be chosen of a report."""

    title: str | None = PictureOptions.model_fields["title"]  # type: ignore[assignment]
    unit: str | None = PictureOptions.model_fields["unit"]  # type: ignore[assignment]


def write_report(model: SurvivalModel, options: ReportOptions) -> bytes:
    """The report's file. The same model always gives the same bytes."""
    # Imported here, since matplotlib is slow to load.
    from ictree_core.plotting import render

    title = options.title or "Survival analysis"
    page = Element("html", lang="en")
    head, body = SubElement(page, "head"), SubElement(SubElement(page, "body"), "main")
    SubElement(head, "meta", charset="utf-8")
    SubElement(head, "meta", {"name": "viewport", "content": "width=device-width"})
    SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": POLICY})
    _add(head, "title", title)
    _add(head, "style", files(__package__).joinpath("report.css").read_text())
    _add(body, "h1", title)

    tables = tables_of(model, options.times)
    _add_data(body, model, tables.pop("features", None))
    _add(body, "h2", "Results")
    picture = _address("image/svg+xml", render(model, "svg", PictureOptions(unit=options.unit)))
    SubElement(body, "img", src=picture, alt=f"The fitted {model.kind} model")
    for name, table in tables.items():
        _add_table(body, name, table)
    if "scores" not in tables:
        _add(body, "p", "There are no scores, since the fit did not ask for cross-validation (cv).")

    methods = methods_of(model)
    _add(body, "h2", "Methods")
    _add(body, "p", methods.paragraph)
    _add_list(body, methods.references)
    _add(body, "h2", "Repeating the fit")
    if model.spec_ is None:
        _add(body, "pre", repeating_call(model))
    else:
        _add(body, "p", "Send these fields with the same rows to POST /v1/fits, or to ictree fit.")
        _add(body, "pre", json.dumps(repeating_request(model), indent=2, ensure_ascii=False))
    text = tostring(page, encoding="unicode", method="html")
    return f"<!doctype html>\n{text}\n".encode(errors="backslashreplace")


def _add_data(body: Element, model: SurvivalModel, features: Columns | None) -> None:
    report = model.report_
    _add(body, "h2", "The data as read")
    names = ("rows", "exact", "left_censored", "interval_censored", "right_censored")
    _add_table(body, "rows", {name: [getattr(report, name)] for name in names})
    if report.design is not None:
        _add(body, "p", f"Design: {report.design}.")
    if features:
        _add_table(body, "features", features)
    left_out = [f"{rows.count:,} rows: {rows.reason}" for rows in report.rows_left_out]
    left_out += [f"column {item.column}: {item.reason}" for item in report.columns_left_out]
    notices = [*model.warnings_, *(model.cv_.warnings if model.cv_ else ())]
    warnings = [notice.message for notice in dict.fromkeys(notices)]
    for heading, items in (("Left out", left_out), ("Warnings", warnings)):
        _add(body, "h3", heading)
        _add_list(body, items or ["None."])


def _add_table(body: Element, name: str, columns: Columns) -> None:
    section = SubElement(body, "section")
    heading = _add(section, "h3", f"{name.replace('_', ' ').capitalize()} ")
    link = {"href": _address("text/csv", write_csv(columns)), "download": f"{name}.csv"}
    _add(heading, "a", "CSV").attrib = link
    # The file has every column. The page leaves out those that are empty or repeat the name.
    repeated = ("feature", "level") if name == "terms" else ()
    shown = {
        heading: cells
        for heading, cells in columns.items()
        if heading not in repeated and any(cell not in (None, "") for cell in cells)
    }
    texts = [
        {"class": "text"} if any(isinstance(c, str) for c in v) else {} for v in shown.values()
    ]
    table = SubElement(SubElement(section, "div", tabindex="0"), "table")
    header, rows = SubElement(SubElement(table, "thead"), "tr"), SubElement(table, "tbody")
    for text, style in zip(shown, texts, strict=True):
        _add(header, "th", text.replace("_", " ")).attrib = {"scope": "col", **style}
    for cells in zip(*shown.values(), strict=True):
        row = SubElement(rows, "tr")
        for cell, style in zip(cells, texts, strict=True):
            _add(row, "td", cell_text(cell)).attrib = style
    if name in NOTES:
        _add(section, "p", NOTES[name]).set("class", "note")


def _add_list(parent: Element, items: list[str]) -> None:
    if items:
        listed = SubElement(parent, "ul")
        for item in items:
            _add(listed, "li", item)


def _add(parent: Element, tag: str, text: str) -> Element:
    element = SubElement(parent, tag)
    element.text = text
    return element


def _address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"
