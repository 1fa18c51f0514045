"""Thousands of small lassos at once. One call to a library for each would cost more than the sums."""

import numpy as np

from fkrig_cli.methods.arrays import Array, ratio

MOST_SWEEPS, TOLERANCE = 2000, 1e-7


def lasso_paths(
    grams: Array, products: Array, penalties: Array, tolerance: float = TOLERANCE
) -> tuple[Array, bool]:
    """Minimise ½ bᵀGb − bᵀc + penalty ‖b‖₁ by coordinate descent, and say whether that converged.

    (problems, p, p), (problems, p), (penalties,) -> (problems, penalties, p). With G = XᵀX / n and
    c = Xᵀy / n, this is ‖y − Xb‖² / 2n + penalty ‖b‖₁. A penalty of zero gives the least-squares
    solution of least norm. The columns and y should be of size one.
    """
    plain = np.linalg.pinv(grams, rtol=1e-11, hermitian=True) @ products[:, :, None]
    found = np.repeat(plain, len(penalties), axis=2)
    is_penalised, active = penalties > 0, np.arange(len(grams))
    limits, inverses = penalties[is_penalised], ratio(1.0 + 0 * products, np.einsum("qpp->qp", grams))
    solved = np.zeros((*products.shape, len(limits)))
    for _ in range(MOST_SWEEPS if len(limits) else 0):
        own, gram, product, inverse = solved[active], grams[active], products[active], inverses[active]
        for at in range(products.shape[1]):
            own[:, at] = 0
            pull = product[:, at, None] - (gram[:, at, None] @ own)[:, 0]
            own[:, at] = (pull - np.clip(pull, -limits, limits)) * inverse[:, at, None]
        is_moving = np.abs(own - solved[active]).max(axis=(1, 2)) > tolerance
        solved[active] = own
        if not len(active := active[is_moving]):
            break
    found[:, :, is_penalised] = solved
    return found.mT, not (len(limits) and len(active))
