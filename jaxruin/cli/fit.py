"""jaxruin fit."""

import re
import warnings
from pathlib import Path
from typing import Any

import click

from jaxruin.cli.failures import BadInput

_PICTURES = (".png", ".svg", ".pdf")


def _name_or_position(context: click.Context, option: click.Parameter, value: str | None) -> str | int | None:
    return int(value) if value is not None and value.isdecimal() else value


def _picture(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"must end in {' or '.join(_PICTURES)}")
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}")
    return path


def _with_flags(message: str) -> str:
    """The library names its options as Python and jobs spell them."""
    flags = {str(option.name): option.opts[0] for option in fit.params if isinstance(option, click.Option)}
    names = "|".join(flags)
    return re.sub(rf"`({names})`|\b({names}) =(?= )", lambda match: flags[match[1] or match[2]], message)


@click.command()
@click.argument("claims", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--column", metavar="NAME", callback=_name_or_position, help="The claims' column, or its position.")
@click.option(
    "--law", "laws", metavar="NAME", multiple=True, help="A law, or spliced, all or counts. It may be repeated."
)
@click.option("--threshold", type=float, default=0.0, metavar="AMOUNT", help="Smaller claims were not reported.")
@click.option("--threshold-column", metavar="NAME", callback=_name_or_position, help="The column of deductibles.")
@click.option("--limit", type=float, metavar="AMOUNT", help="The policy limit at which claims were capped.")
@click.option("--limit-column", metavar="NAME", callback=_name_or_position, help="The column of each claim's limit.")
@click.option("--upper", metavar="NAME", callback=_name_or_position, help="The column of the bands' upper ends.")
@click.option("--counts", metavar="NAME", callback=_name_or_position, help="The column of how often each row occurs.")
@click.option("--exposure", metavar="NAME", callback=_name_or_position, help="The column of exposures, for count laws.")
@click.option("--tail-threshold", type=float, metavar="AMOUNT", help="Where a spliced law's tail starts.")
@click.option("--tail-law", metavar="NAME", help="A spliced law's tail. Default: generalized_pareto.")
@click.option("--body-law", metavar="NAME", help="A spliced law's body. Default: the observed claims.")
@click.option("--dates", metavar="NAME", callback=_name_or_position, help="The column of dates or years, if not found.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read a date such as 01/02/2024.")
@click.option("--years", type=float, metavar="N", help="How long the claims were observed, in place of dates.")
@click.option("--ground-up", is_flag=True, help="Describe all claims, also those below the threshold.")
@click.option("--mixed", is_flag=True, help="Give the claim rate a gamma law, for negative binomial yearly counts.")
@click.option("--loading", type=click.FloatRange(-1, min_open=True), default=0.1, help="A fraction. Default: 0.1.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), callback=_picture, help="Save the tail plot.")
@click.option(
    "--plot-thresholds",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_picture,
    help="Save the mean-excess and threshold-stability plots.",
)
@click.option("--decimal", metavar="MARK", help="The decimal mark: . or ,")
@click.option("--delimiter", metavar="MARK", help="The character between columns.")
@click.option("--encoding", metavar="NAME", help="A text file's code page, such as cp1251.")
@click.option("--sheet", metavar="NAME", help="A workbook's sheet.")
@click.option("--skip-totals", type=bool, metavar="true|false", help="Whether rows that look like totals are left out.")
@click.option("--last-row", type=int, metavar="N", help="The last row to read.")
def fit(
    claims: Path, laws: tuple[str, ...], loading: float, plot: Path | None, plot_thresholds: Path | None, **options: Any
) -> None:
    """Fit laws to a file, and print the best as a job's [model] table. The whole output is valid TOML."""
    from jaxruin import ResultWarning, fitting
    from jaxruin.batch.hardware.devices import set_up_process
    from jaxruin.fitting.text import as_comments

    try:
        set_up_process("auto")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # the report repeats them
            fits = fitting.fit(claims, laws or None, **options)
            is_fitted = fits[0].status == fitting.FitStatus.OK
            table = f"\n\n{fits.best.model_table(loading)}" if is_fitted else ""
            click.echo(as_comments(_with_flags(repr(fits))) + table)
            if plot is not None:
                fits.plot(plot)
            if plot_thresholds is not None:
                fits.plot_thresholds(plot_thresholds)
    except ValueError as error:
        raise BadInput(_with_flags(str(error))) from None
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has left
    except (OSError, MemoryError, RuntimeError) as error:
        raise click.ClickException(str(error) or "out of memory") from None
    if is_fitted and loading > 1:
        meant = f"For {loading:g}%, give --loading {loading / 100:g}"
        click.echo(f"Warning: a loading of {loading:g} is {100 * loading:,g}%. {meant}", err=True)
    if not is_fitted:
        raise click.ClickException("no law could be fitted, so there is no [model] table")
