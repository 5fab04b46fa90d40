"""`ictree serve` and `ictree worker`."""

from pathlib import Path
from typing import Annotated

from typer import Option

DataDir = Annotated[
    Path | None,
    Option(help="The folder of the SQLite database. Default: ICTREE_DATA_DIR.", metavar="DIR"),
]


def serve(
    host: Annotated[
        str | None, Option(help="The address to listen on. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[int | None, Option(min=0, max=65535, help="Default: 8000.")] = None,
    data_dir: DataDir = None,
    workers: Annotated[int | None, Option(min=1, help="The number of API processes.")] = None,
    no_worker: Annotated[
        bool, Option("--no-worker", help="Leave the fitting to `ictree worker`.")
    ] = False,
) -> None:
    """Serve the API, with a job worker inside."""
    from service import server

    server.serve(host, port, data_dir, workers, no_worker or None)


def worker(data_dir: DataDir = None) -> None:
    """Run a job worker alone."""
    from service import server

    server.work(data_dir)
