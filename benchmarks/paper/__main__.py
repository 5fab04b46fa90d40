"""Run the paper's studies, and print their results as Markdown. All of them are seeded."""

import argparse
from pathlib import Path

from benchmarks.paper import bias, coverage, imputation, prediction, recovery, scores, tooth

PAPER_STUDIES = ("bias", "recovery", "prediction", "imputation", "tooth")
OWN_STUDIES = ("scores", "coverage")
TABLES = {
    "bias": bias,
    "recovery": recovery,
    "imputation": imputation,
    "scores": scores,
    "coverage": coverage,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=PAPER_STUDIES + OWN_STUDIES,
        default=PAPER_STUDIES,
        help="the studies to run; by default the paper's, without our own two checks",
    )
    parser.add_argument("--trials", type=int, help="trials a cell, in place of the full number")
    parser.add_argument("--figures", type=Path, help="the folder in which to save the box plots")
    parser.add_argument("--tooth", type=Path, help="the tooth emergence data, as a CSV file")
    options = parser.parse_args(arguments)
    if options.trials is not None and options.trials < 2:
        parser.error("--trials must be at least 2")
    if options.tooth and not options.tooth.is_file():
        parser.error(f"--tooth: there is no file {options.tooth}")
    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
    for study in options.only:
        if study == "prediction":
            prediction.report(options.trials or prediction.TRIALS, options.figures)
        elif study != "tooth":
            TABLES[study].report(options.trials or TABLES[study].TRIALS)
        elif options.tooth:
            tooth.report(options.tooth)
        else:
            print("\nThe tooth example is left out: give its data with --tooth.")


if __name__ == "__main__":
    main()
