"""What was done, in the words of a paper's methods, and the request that does it again."""

from typing import Any, NamedTuple

from ictree_core.models.base import SurvivalModel
from ictree_core.models.registry import CLASS_NAMES
from ictree_core.outcome import StudyDesign
from ictree_core.version import __version__

REFERENCES = {
    "Finkelstein 1986": "Finkelstein DM (1986). A proportional hazards model for interval-censored "
    "failure time data. Biometrics 42, 845-854.",
    "Frydman 1994": "Frydman H (1994). A note on nonparametric estimation of the distribution "
    "function from interval-censored and truncated observations. Journal of the Royal Statistical "
    "Society B 56, 71-74.",
    "Fu and Simonoff 2017": "Fu W, Simonoff JS (2017). Survival trees for interval-censored "
    "survival data. Statistics in Medicine 36, 4831-4842.",
    "Turnbull 1976": "Turnbull BW (1976). The empirical distribution function with arbitrarily "
    "grouped, censored and truncated data. Journal of the Royal Statistical Society B 38, 290-295.",
}

KINDS = {
    "tree": "A conditional inference survival tree (Fu and Simonoff 2017) was grown. A node was "
    "split on the feature most strongly associated with its log-rank scores, if the p-value was "
    "below {alpha:g}{adjusted}. Confidence limits take the splits as given.",
    "forest": "A forest of {n_estimators} conditional inference survival trees (Fu and Simonoff "
    "2017) was grown on subsamples. A subject's curve is the mean of its leaves' smooth curves.",
    "cox": "A Cox proportional hazards model was fitted by full maximum likelihood (Finkelstein "
    "1986).",
    "aft": "An accelerated failure time model with a {distribution} distribution was fitted by "
    "maximum likelihood.",
    "boost": "Gradient-boosted trees were fitted by the interval likelihood, with a spline for the "
    "baseline. Settings that were not fixed were chosen by held-out likelihood.",
    "auto": "The curves of several kinds of model were averaged, with the weights that maximised "
    "the out-of-fold likelihood.",
}
CURVES = {
    "npmle": "Curves are nonparametric maximum likelihood estimates (Turnbull 1976).",
    "smooth": "Curves are penalised splines for the log cumulative hazard.",
}
DESIGNS: dict[StudyDesign, str] = {
    "entry": "The likelihood was conditional on survival to each subject's entry (Frydman 1994).",
    "periods": "Each subject's follow-up was cut into periods, with the features that held at the "
    "start of each.",
    "cluster": "Tests and variances allowed for the dependence within clusters.",
    "sampling": "Rows were weighted by their sampling weights, and variances allowed for them.",
    "origin_end": "Each origin was taken as uniform within its window.",
}
INTERVALS = {
    "likelihood_ratio": "the likelihood ratio",
    "wald": "Wald's method",
}


class Methods(NamedTuple):
    paragraph: str
    references: list[str]


def methods_of(model: SurvivalModel) -> Methods:
    """A paragraph for a paper, and the works that it cites."""
    summary = model.summary()
    data, facts = summary.data, summary.params | summary.details
    adjusted = " after Šidák's adjustment" if facts.get("adjust") == "sidak" else ""
    sentences = [
        f"Of {data.rows:,} rows, {data.exact:,} had exact event times, {data.left_censored:,} were "
        f"left-censored, {data.interval_censored:,} interval-censored and {data.right_censored:,} "
        "right-censored.",
        "Visits were assumed to be independent of the event, given the features.",
        KINDS.get(model.kind, "A {kind} model was fitted.").format(
            **facts | {"adjusted": adjusted, "kind": model.kind}
        ),
        CURVES.get(str(facts.get("curve"))),
        *(words for design, words in DESIGNS.items() if design in model.designs_),
    ]
    if used := {term["method"] for term in facts.get("terms", ())} - {None}:
        named = " or ".join(INTERVALS[name] for name in sorted(used))
        sentences.append(f"Intervals and p-values are by {named}, as the table of terms shows.")
    if replicates := summary.details.get("n_bootstrap"):
        sentences.append(f"Standard errors are from {replicates:,} bootstrap replicates.")
    if tune := summary.tune:
        sentences.append(
            f"{', '.join(tune.best)} had {len(tune.candidates)} candidates, which were compared by "
            f"{tune.folds}-fold cross-validation."
        )
    if summary.cv:
        sentences.append(f"Scores are from {summary.cv.folds}-fold cross-validation.")
    paragraph = " ".join([*filter(None, sentences), f"The report is by ictree {__version__}."])
    return Methods(paragraph, [full for short, full in REFERENCES.items() if short in paragraph])


def repeating_request(model: SurvivalModel) -> dict[str, Any]:
    """The fields of a fit that gives this model again from the same rows."""
    request = model.spec_.model_dump(mode="json", exclude_defaults=True) if model.spec_ else {}
    params = model.params_.model_dump(mode="json") | dict(model.asked_)
    if model.tune_:
        grid: dict[str, list[Any]] = {name: [] for name in model.tune_.best}
        for candidate in model.tune_.candidates:
            for name, value in candidate.params.items():
                grid[name] += [value] * (value not in grid[name])
        request["tune"], params = grid, {k: v for k, v in params.items() if k not in grid}
    if model.cv_:
        request["cv"] = model.cv_.folds
    return request | {"kind": model.kind, "params": params}


def repeating_call(model: SurvivalModel) -> str:
    """The same for a model that was fitted in Python, whose columns are not known."""
    request = repeating_request(model)
    arguments = ", ".join(f"{name}={value!r}" for name, value in request["params"].items())
    weights = ", weights, weight_kind='sampling'" * ("sampling" in model.designs_)
    tune = f", tune={request['tune']!r}" if "tune" in request else ""
    return f"{CLASS_NAMES[model.kind]['estimators']}({arguments}).fit(X, y{weights}{tune})"
