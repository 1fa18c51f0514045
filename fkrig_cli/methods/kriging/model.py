"""A fitted method, with the geostatistical model that measures its uncertainty."""

from dataclasses import dataclass, replace

from fkrig_cli.methods.arrays import squared_norms
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.trace import TraceKriging, fit_ordinary
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.registry import PREDICTORS
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Model:
    """`reference` is the predictor itself where that is trace kriging, and ordinary kriging otherwise."""

    method: str
    predictor: Predictor
    reference: TraceKriging

    def predict(self, targets: Places) -> Prediction:
        """A prediction that has a variance.

        Under the reference model and given the data, any predictor's expected squared error is the
        kriging variance plus its squared distance from the kriged curve.
        """
        prediction = self.predictor.predict(targets)
        if prediction.variance is not None:
            return prediction
        kriged = self.reference.predict(targets)
        return replace(prediction, variance=kriged.variance + squared_norms(prediction.means - kriged.means))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.reference.notes, *self.predictor.notes]))


def fit_model(method: str, training: Training) -> Model:
    predictor: Predictor = PREDICTORS[method](training)
    return Model(
        method, predictor, predictor if isinstance(predictor, TraceKriging) else fit_ordinary(training)
    )
