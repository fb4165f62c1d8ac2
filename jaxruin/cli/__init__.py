"""The jaxruin command. Each subcommand imports what it needs when it runs, so that --help is quick."""

import importlib
import pkgutil

import click

from jaxruin import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="jaxruin")
def main() -> None:
    """Ruin probabilities, dividends and tax over grids of parameters."""


for _module in pkgutil.iter_modules(__path__):
    for _member in vars(importlib.import_module(f"{__name__}.{_module.name}")).values():
        if isinstance(_member, click.Command):
            main.add_command(_member)
