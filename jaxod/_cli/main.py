"""The `jaxod` command."""

import gc
import sys
from typing import Annotated

import typer

from jaxod._cli.calibrate import calibrate
from jaxod._cli.console import complain
from jaxod._cli.demo import demo
from jaxod._cli.design import WithLists, design
from jaxod._cli.export import export
from jaxod._cli.link import link
from jaxod._cli.orbit import orbit
from jaxod._cli.predict import predict
from jaxod._cli.process import prepare_process
from jaxod._cli.propagate import propagate
from jaxod._cli.screen import screen
from jaxod._cli.simulate import simulate
from jaxod._cli.study import study
from jaxod._cli.undo import undo
from jaxod._errors import InputError
from jaxod._version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo)
app.command()(link)
app.command()(export)
app.command()(undo)
app.command()(orbit)
app.command()(predict)
app.command()(propagate)
app.command()(screen)
app.command()(simulate)
app.command()(study)
app.command()(calibrate)
app.command(cls=WithLists)(design)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxod {VERSION}")
        raise typer.Exit


@app.callback()
def _jaxod(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Link unlabelled radar tracks of space debris into orbits. To see it work: jaxod demo"""


def main() -> None:
    """Exit with 0 when the job ran, whatever it found, with 2 for bad input or usage, and with 130 on Ctrl-C."""
    prepare_process()
    try:
        app(prog_name="jaxod")
    except InputError as error:
        complain("error", error)
        sys.exit(2)
    finally:
        gc.freeze()  # or the interpreter would go through every object several times as it ends
