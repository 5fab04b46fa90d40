"""The `ictree` command."""

import typer

from service.commands.serve import serve, worker

app = typer.Typer(
    name="ictree",
    help="Survival trees for interval-censored data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (serve, worker):
    app.command()(command)


def main() -> None:
    app()


if __name__ == "__main__":
    main()
