"""A fitted method, with the geostatistical model that measures its uncertainty."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from fkrig_cli.methods.arrays import squared_norms
from fkrig_cli.methods.folds import Folds
from fkrig_cli.methods.kriging.abilities import ClassModel, Ensemble, FieldModel, Trending
from fkrig_cli.methods.kriging.predictor import Prediction, Predictor
from fkrig_cli.methods.kriging.trace import Field, TraceKriging, fit_ordinary
from fkrig_cli.methods.kriging.training import Training
from fkrig_cli.methods.moments.drift import Drift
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
        targets = replace(targets)  # so that what they remember of their neighbours is soon forgotten
        return self.with_variance(self.predictor.predict(targets), lambda: self.reference.predict(targets))

    def held_out(self, folds: Folds) -> Prediction:
        return self.with_variance(self.predictor.held_out(folds), lambda: self.reference.held_out(folds))

    @staticmethod
    def with_variance(prediction: Prediction, by_reference: Callable[[], Prediction]) -> Prediction:
        if prediction.variance is not None:
            return prediction
        kriged = by_reference()
        return replace(prediction, variance=kriged.variance + squared_norms(prediction.means - kriged.means))

    @property
    def drifts(self) -> list[Drift]:
        found = self.predictor.drifts if isinstance(self.predictor, Trending) else []
        return [drift for drift in found if drift.terms]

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
