"""`fkrig schema`."""

import json

import click

from fkrig_cli.commands.options import catalogue
from fkrig_cli.commands.terminal import say


@click.command(
    epilog="\b\nExample:\n  fkrig schema > fkrig.schema.json\n\n\b\nThen begin the config with this line:\n"
    "  # yaml-language-server: $schema=fkrig.schema.json"
)
def schema() -> None:
    """Print the config's JSON Schema, for editors.

    With it, an editor completes keys, explains them and marks mistakes as you type.
    """
    from fkrig_cli.config.schema import json_schema

    say(json.dumps(json_schema(catalogue().schema), indent=1), err=False)
