"""How a run tells its caller what it is doing."""

from fkrig_cli.engine.diagnostics import Statement


class Observer:
    """Ignores everything. The command line shows progress by overriding these methods."""

    def started(self, stage: str) -> None:
        """A stage begins to compute."""

    def progressed(self, activity: str, done: int, total: int | None) -> None:
        """So many pieces of the current activity are done."""

    def finished(self, stage: str, said: Statement, seconds: float | None) -> None:
        """A stage is done. `seconds` is None if it came from the store."""

    def noted(self, message: str) -> None:
        """How this run went about its work, which has no bearing on the results."""

    def warned(self, message: str) -> None:
        """Something was repaired, dropped or is doubtful."""
