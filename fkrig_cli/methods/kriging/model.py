"""A fitted method, with the geostatistical model that measures its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fkrig_cli.methods.arrays import squared_norms
from fkrig_cli.methods.kriging.abilities import ClassModel, Ensemble, FieldModel
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.trace import Field, TraceKriging, fit_ordinary
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.registry import PREDICTORS, Method
from fkrig_cli.methods.space.places import Places


@dataclass(frozen=True, eq=False)
class Model:
    """`other` is the method's predictor, or None where that is the `reference` itself.

    The reference of a method that is not trace kriging is ordinary kriging, unless it has its own.
    """

    method: str
    reference: TraceKriging
    other: Predictor | None = None

    @property
    def predictor(self) -> Predictor:
        return self.other or self.reference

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
    def fields(self) -> Sequence[Field]:
        """How errors are correlated between places: by the method's own model, or else by the reference."""
        return self.own_fields or self.reference.fields

    @property
    def own_fields(self) -> Sequence[Field]:
        return self.predictor.fields if isinstance(self.predictor, FieldModel) else ()

    @property
    def members(self) -> Mapping[str, Predictor]:
        """Empty, unless the method is an average of others."""
        return self.predictor.members if isinstance(self.predictor, Ensemble) else {}

    @property
    def entry(self) -> Method:
        return PREDICTORS[self.method]

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.reference.notes, *self.predictor.notes]))


def fit_model(method: str, training: Training) -> Model:
    predictor: Predictor = PREDICTORS[method](training)
    if isinstance(predictor, TraceKriging):
        return Model(method, predictor)
    ordinary: Predictor | None = None
    if isinstance(predictor, ClassModel):
        ordinary = predictor.reference
    elif isinstance(predictor, Ensemble):
        ordinary = predictor.members.get("ordinary")
    return Model(
        method, ordinary if isinstance(ordinary, TraceKriging) else fit_ordinary(training), predictor
    )
