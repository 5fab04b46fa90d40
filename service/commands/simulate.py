"""`ictree simulate`."""

from typing import Annotated, Literal

from typer import Option

from service.commands import console
from service.commands.files import check_output, write_output
from service.commands.options import CsvOutput

# Named again here, since the module that defines them loads NumPy. A test keeps the two alike.
Setting = Literal["tree", "linear", "nonlinear"]
Distribution = Literal[
    "exponential", "weibull_increasing", "weibull_decreasing", "lognormal", "bathtub"
]


def simulate(
    rows: Annotated[int, Option("--rows", "-n", min=1, help="The number of subjects.")] = 200,
    setting: Annotated[
        Setting, Option(metavar="NAME", help="How the features act: tree, linear or nonlinear.")
    ] = "tree",
    distribution: Annotated[
        Distribution,
        Option(
            metavar="NAME",
            help="exponential, weibull_increasing, weibull_decreasing, and in the tree setting "
            "lognormal or bathtub.",
        ),
    ] = "weibull_increasing",
    right_censoring: Annotated[
        float, Option(metavar="SHARE", help="About this share outlives follow-up.")
    ] = 0.2,
    seed: Annotated[int | None, Option(min=0, help="The same seed gives the same rows.")] = None,
    output: CsvOutput = None,
) -> None:
    """Write a sample data set from the paper's designs, as CSV."""
    check_output(output)

    from ictree_core import simulation
    from ictree_core.data import write_csv

    with console.working("Simulating") as progress:
        frame = simulation.simulate(rows, setting, distribution, right_censoring, seed).frame
        progress(1 / 4)
        written = write_csv({str(name): cells.to_numpy() for name, cells in frame.items()})
    write_output(output, written)
