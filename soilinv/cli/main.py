"""The commands and their options. Nothing heavy is imported here, so `--help` is quick."""

import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from soilinv import __version__
from soilinv.errors import InputError
from soilinv.output import FIGURE_FORMATS
from soilinv.runs import subjects
from soilinv.runs.process import default_to_one_thread, shorten_start_and_exit

_COMPUTING = {
    "forward": (
        "Compute a column's spectrum, dispersion or H/V.",
        "soilinv forward spectrum.yaml --set response.over=outcrop",
    ),
    "process": (
        "Turn records into a ratio, H/V or dispersion image.",
        "soilinv process shots.yaml --set observed.band=[5,80]",
    ),
    "ratio": (
        "The same as `process`.",
        "soilinv ratio records.yaml --set observed.smoothing.parzen=0.4",
    ),
    "invert": (
        "Find the S-wave profile, with error bars.",
        "soilinv invert spectrum.yaml\nsoilinv invert spectrum.yaml records.yaml --jobs 2 --json",
    ),
    "montecarlo": (
        "Repeat the inversion, and check its error bars.",
        "soilinv montecarlo spectrum.yaml --set montecarlo.trials=200",
    ),
    "slipinv": (
        "Find fault slip from a displacement profile.",
        "soilinv slipinv slip.yaml --set solver.criterion=cvss",
    ),
    "tomo": (
        "Find a crosshole or refraction section.",
        "soilinv tomo tomo.yaml --set solver.method=sirt",
    ),
}
_READING_OPTIONS = [
    click.Argument(
        ["decks"], nargs=-1, required=True, type=click.Path(readable=False), metavar="DECK..."
    ),
    click.Option(
        ["--set", "settings"],
        multiple=True,
        metavar="KEY=VALUE",
        help="Override a deck key; may be repeated.",
    ),
    click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object a deck."),
]
_COMPUTING_OPTIONS = [
    click.Option(
        ["--out"],
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Write to DIR/<deck name>/<command>/. Default: `results` beside the deck.",
    ),
    click.Option(
        ["--report"],
        is_flag=True,
        help="Also write report.html, to send or to print. A batch also gets index.html.",
    ),
    click.Option(["--no-plot"], is_flag=True, help="Draw no figure."),
    click.Option(
        ["--figure-format"],
        type=click.Choice(FIGURE_FORMATS, case_sensitive=False),
        default="png",
        help="The file format of the figures. Default: png.",
    ),
    click.Option(
        ["--jobs", "-j"],
        type=click.IntRange(0, 1024),
        default=1,
        metavar="N",
        help="Share decks, or one deck's work, among N processes; 0 for one a core.",
    ),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Share them on a Dask cluster instead."),
    click.Option(
        ["--skip-unchanged"],
        is_flag=True,
        help="Keep the results of decks whose inputs have not changed.",
    ),
]


def _hidden(option: click.Option) -> click.Option:
    twin = copy.copy(option)
    twin.hidden = True
    return twin


def _example(lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines.splitlines())


class _OrderedGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_OrderedGroup,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_example("soilinv init spectrum\nsoilinv invert spectrum.yaml")
    + "\n\nExit codes: 0 done, 2 bad input, 3 not converged, 1 anything else.",
)
@click.version_option(__version__, prog_name="soilinv")
def main() -> None:
    """Find the structure of the ground from observations, as YAML decks describe them."""
    default_to_one_thread()
    shorten_start_and_exit()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page has no σ
            stream.reconfigure(errors="replace")


@contextmanager
def _reporting_errors() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # click ends quietly when the reader has gone
    except (InputError, OSError) as error:
        from soilinv.output.terminal import print_notice

        print_notice("error", str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)


def _deck_runner(command: str) -> Callable[..., None]:
    def run(decks: tuple[str, ...], as_json: bool, no_plot: bool, **options: Any) -> None:
        from soilinv.cli.batch import run_decks
        from soilinv.runs.batch import Options

        if options.get("scheduler") and options["jobs"] != 1:
            raise click.UsageError("give --jobs or --scheduler, not both")
        if no_plot:
            options["figure_format"] = None
        with _reporting_errors():
            sys.exit(run_decks(command, decks, Options(**options), as_json))

    return run


def _add_deck_command(name: str, purpose: str, example: str, options: list[Any]) -> None:
    main.add_command(
        click.Command(
            name,
            callback=_deck_runner(name),
            params=options,
            help=purpose,
            epilog=_example(example),
        )
    )


for _name, _help in _COMPUTING.items():
    _add_deck_command(_name, *_help, [*_READING_OPTIONS, *_COMPUTING_OPTIONS])
_add_deck_command(
    "check",
    "Show how a deck and its files are understood.",
    "soilinv check records.yaml",
    # It writes nothing, but takes the other options, so that one script line serves all commands.
    [*_READING_OPTIONS, *map(_hidden, _COMPUTING_OPTIONS)],
)


@main.command(
    epilog=_example("soilinv init records my-site\nsoilinv init spectrum --from BED0001.XML")
)
@click.argument("kind", type=click.Choice(list(subjects.STARTERS)))
@click.argument("folder", type=click.Path(path_type=Path), default=".", metavar="[DIR]")
@click.option(
    "--from",
    "log",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="For `spectrum`, a boring log, a PS log or a layer table. For `records`, a folder or"
    " an archive of NIED's downloads; each station gets a deck. For `shots` and `array`, a folder"
    " of field records.",
)
@click.option("--hole", metavar="NAME", help="The hole, if `--from` is an AGS4 file of several.")
def init(kind: str, folder: Path, log: Path | None, hole: str | None) -> None:
    """Write an example deck, ready to run and to edit."""
    from soilinv.cli.starters import write_starter

    with _reporting_errors():
        write_starter(kind, folder, log, hole)


@main.command(epilog=_example("soilinv schema site > site.schema.json"))
@click.argument("subject", type=click.Choice(list(dict.fromkeys(subjects.COMMANDS.values()))))
def schema(subject: str) -> None:
    """Print the JSON Schema of a kind of deck, for editors."""
    from soilinv.output.formats import to_json

    click.echo(to_json(subjects.load(subject).MODEL.model_json_schema(), indent=2), nl=False)


@main.command(epilog=_example('eval "$(soilinv completion bash)"'))
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes commands in a shell."""
    from click.shell_completion import shell_complete

    shell_complete(main, {}, "soilinv", "_SOILINV_COMPLETE", f"{shell}_source")
