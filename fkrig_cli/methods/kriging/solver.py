"""Choosing the kriging system."""

from fkrig_cli.methods.kriging.exact import ExactSystem
from fkrig_cli.methods.kriging.local import LocalSystem
from fkrig_cli.methods.kriging.system import KrigingSystem
from fkrig_cli.methods.moments.drift import Drift
from fkrig_cli.methods.space.places import Places
from fkrig_cli.methods.variogram.models import Variogram


def kriging_system(sites: Places, variogram: Variogram, drift: Drift) -> KrigingSystem:
    return (LocalSystem if sites.neighbourhood else ExactSystem)(sites, variogram, drift)
