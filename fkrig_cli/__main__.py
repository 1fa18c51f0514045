"""`python -m fkrig_cli` is the `fkrig` command."""

from fkrig_cli.commands.main import main

main(prog_name="fkrig")
