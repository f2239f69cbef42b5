"""The commands and their flags."""

from __future__ import annotations

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from ccea_design import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    pretty_exceptions_show_locals=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

File = Annotated[Path, typer.Argument(metavar="FILE", help="The design file.")]
Run = Annotated[Path, typer.Argument(metavar="FILE_OR_RUN", help="A design file, or its run folder.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder; by default FILE's name with .run.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Set the stored evaluations aside and start anew.")]
Reuse = Annotated[bool, typer.Option("--reuse", help="The simulator changed, but its stored results still hold.")]
Similar = Annotated[
    bool, typer.Option("--similar", help="The simulator changed; its stored results only guide the search.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="One value; repeat it for more.")
]


class Kind(str, Enum):
    formulas = "formulas"
    plugin = "plugin"
    command = "command"
    package = "package"
    manual = "manual"


def _number(text: str, name: str = "N") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=name, help=text)
    return option


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ccea-design {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find Pareto designs in the trade-off regions you care about, from few simulations."""


@app.command()
def solve(
    file: File,
    budget: Annotated[int | None, _number("Simulations in all, over every solve of this run.")] = None,
    more: Annotated[int | None, _number("Spend up to N more simulations, converged or not.")] = None,
    seed: Annotated[int | None, _number("The seed of the search.")] = None,
    workers: Annotated[int | None, _number("Evaluations at a time; 0 runs them in this process.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or its file.")] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="TIME", help="Start nothing after 90m, 8h, 2d or so.")
    ] = None,
    out: Out = None,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="Search and show this region alone.")] = None,
    around: Annotated[int | None, _number("Search a small region around this design.", "EVALUATION")] = None,
    fresh: Fresh = False,
    reuse: Reuse = False,
    similar: Similar = False,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Run the failed designs again.")] = False,
    as_json: Json = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress and no advice.")] = False,
) -> None:
    """Search, and print the table of designs. Solving again continues the run."""
    from ccea_design.cli import actions, terminal
    from ccea_design.config.options import Options

    with terminal.reporting(quiet):
        options = Options(
            budget=budget,
            more=more,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            time_limit=time_limit,
            region=region,
            around=around,
            fresh=fresh,
            reuse=reuse,
            similar=similar,
            retry_failed=retry_failed,
        )
        actions.solve(file, out, options, as_json, quiet)


@app.command()
def check(
    file: File,
    no_evaluate: Annotated[bool, typer.Option("--no-evaluate", help="Do not run the simulator.")] = False,
    out: Out = None,
    fresh: Fresh = False,
    reuse: Reuse = False,
    similar: Similar = False,
) -> None:
    """Report every mistake in a design file, and try one evaluation."""
    from ccea_design.cli import checking, terminal
    from ccea_design.config.options import Options

    with terminal.reporting():
        checking.check(file, out, None if no_evaluate else Options(fresh=fresh, reuse=reuse, similar=similar))


@app.command()
def show(
    run: Run,
    region: Annotated[str | None, typer.Option(metavar="NAME", help="Show this region alone.")] = None,
    sort: Annotated[
        str | None, typer.Option(metavar="NAME", help="Sort by a column; --sort=-NAME puts the largest first.")
    ] = None,
    evaluation: Annotated[int | None, _number("Show every value of one evaluation.")] = None,
    failed: Annotated[bool, typer.Option("--failed", help="List the failed evaluations by reason.")] = False,
    pending: Annotated[bool, typer.Option("--pending", help="List what was asked for and not yet told.")] = False,
    as_json: Json = False,
) -> None:
    """Print a run's table again, also while it is going."""
    from ccea_design.cli import actions, by_hand, terminal

    with terminal.reporting():
        if pending:
            by_hand.show_pending(run, as_json)
        else:
            actions.show(run, region, sort, evaluation, failed, as_json)


@app.command()
def ask(
    file: File,
    count: Annotated[int | None, _number("How many; by default, the batch.")] = None,
    to: Annotated[Path | None, typer.Option(metavar="OUT", help="Write them to a new .csv or .xlsx sheet.")] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a variable at a value in this round; repeat it for more."),
    ] = None,
    out: Out = None,
    fresh: Fresh = False,
    reuse: Reuse = False,
    similar: Similar = False,
    as_json: Json = False,
) -> None:
    """Propose designs for you to make or simulate yourself."""
    from ccea_design.cli import by_hand, terminal
    from ccea_design.config.options import Options

    with terminal.reporting():
        by_hand.ask(file, out, Options(fresh=fresh, reuse=reuse, similar=similar), count, to, as_json, fix)


@app.command()
def tell(
    file: File,
    results: Annotated[Path | None, typer.Argument(metavar="[RESULTS]", help="The sheet from ask, filled in.")] = None,
    evaluation: Annotated[int | None, _number("Tell this one evaluation, in place of a sheet.")] = None,
    settings: Settings = None,
    failed: Annotated[str | None, typer.Option(metavar="REASON", help="It gave no result.")] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="It will not be made.")] = False,
    out: Out = None,
) -> None:
    """Store the results of designs that you made or simulated yourself."""
    from ccea_design.cli import by_hand, terminal

    with terminal.reporting():
        by_hand.tell(file, out, results, evaluation, settings or [], failed, cancel)


@app.command()
def evaluate(
    file: File,
    settings: Settings = None,
    like: Annotated[
        int | None, typer.Option("--from", metavar="N", help="Take the other variables from this evaluation.")
    ] = None,
    out: Out = None,
    fresh: Fresh = False,
    reuse: Reuse = False,
    similar: Similar = False,
    as_json: Json = False,
) -> None:
    """Simulate a design of your own, store it, and compare it with the table."""
    from ccea_design.cli import by_hand, terminal
    from ccea_design.config.options import Options

    with terminal.reporting():
        by_hand.evaluate(file, out, Options(fresh=fresh, reuse=reuse, similar=similar), settings or [], like, as_json)


@app.command()
def explain(run: Run, as_json: Json = False) -> None:
    """Say which variables matter, and what the table's designs have in common. Simulates nothing."""
    from ccea_design.cli import explaining, terminal

    with terminal.reporting():
        explaining.explain(run, as_json)


@app.command()
def report(
    run: Run, open_it: Annotated[bool, typer.Option("--open", help="Open it in the web browser.")] = False
) -> None:
    """Write a run's report.html again, also while it is going."""
    from ccea_design.cli import handover, terminal

    with terminal.reporting():
        handover.report(run, open_it)


@app.command()
def export(
    run: Run,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write: .csv, .json or .xlsx.")],
    everything: Annotated[bool, typer.Option("--all", help="Every evaluation, instead of the table.")] = False,
) -> None:
    """Write a run's table for a spreadsheet or another program."""
    from ccea_design.cli import handover, terminal

    with terminal.reporting():
        handover.export(run, out, everything)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write it.")] = Path(),
    kind: Annotated[
        Kind,
        typer.Option(
            case_sensitive=False,
            help="What computes the outputs: formulas, a Python file, another program, an installable plugin, or you.",
        ),
    ] = Kind.formulas,
) -> None:
    """Write a small working project to start from. No file is replaced."""
    from ccea_design.cli import scaffold, terminal

    with terminal.reporting():
        scaffold.init(folder, kind.value)


@app.command()
def problems() -> None:
    """List the problems that installed plugins offer."""
    from ccea_design.cli import checking, terminal

    with terminal.reporting():
        checking.list_problems()


@app.command()
def schema() -> None:
    """Print the JSON Schema of the design file, for editors."""
    import json

    from ccea_design.config.schema import design_schema

    print(json.dumps(design_schema(), indent=1))
