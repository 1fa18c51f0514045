"""One page with the part of every analysis that the config asks for."""

from fkrig_cli.engine.declarations import Analysis, Stage

REPORT = Stage(
    "report",
    "Write one HTML page with the verdict, the predictions and the checks.",
    "report:report",
    version=4,
    gathers="parts",
    settings={"title": "report.title"},
)

ANALYSIS = Analysis(package=__name__, stages=(REPORT,), heading="Kriging stages")
