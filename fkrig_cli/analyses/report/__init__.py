"""One page with the part of every analysis that the config asks for."""

from fkrig_cli.engine.declarations import Analysis, Stage

REPORT = Stage(
    "report",
    "Write one HTML page with the verdict, the predictions and the checks.",
    "report:report",
    version=5,
    gathers="parts",
    settings={"title": "report.title"},
    question="What was found, how far can I trust it, and what would improve it?",
    example=("city",),
    manual="guides/report.md",
)

ANALYSIS = Analysis(package=__name__, stages=(REPORT,), heading="Kriging stages")
