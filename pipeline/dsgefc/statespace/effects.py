"""Unknowns that a smoother estimates by regression: the vague part of a start under unit roots, and the like.

A smoother is linear in its initial mean and its data. So it carries one *column* for the data, and one for each such
*effect* δ, and the effects are then estimated from the columns' forecast errors (de Jong 1991). A huge variance
that went through the recursions instead would leave few correct digits in the smoothed variances.
"""

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.statespace.scheme import History

_ROUNDING = 1e-13  # a smaller eigenvalue of a matrix of correlations is zero
_KEPT_IN_START = 1e-6  # of the vague part: enough for every forecast error to have a variance


def split_start(history: History) -> tuple[Floats, Floats]:
    """Return a covariance P of ordinary size and loadings G[draw, state, effect]; the start's is P + G G'."""
    if history.finite_covariance is None:
        return history.covariance, history.covariance[..., :0]
    vague = history.covariance - history.finite_covariance
    directions, sizes = low_rank_form(vague, np.diagonal(history.covariance, 0, 1, 2))
    loadings = directions * np.sqrt(np.maximum(sizes, 0.0))[:, None]
    return history.finite_covariance + _KEPT_IN_START * loadings @ loadings.mT, np.sqrt(1 - _KEPT_IN_START) * loadings


def low_rank_form(change: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Write a change of covariance as W diag(sizes) W', without what is rounding beside variances[draw, state]."""
    sds = np.sqrt(np.where(variances > 0, variances, 1.0))[..., None]
    scaled = change / sds / sds.mT
    if np.abs(scaled).max() < _ROUNDING:
        return change[..., :0], variances[..., :0]
    sizes, vectors = np.linalg.eigh(scaled)
    order = np.argsort(-np.abs(sizes), axis=1)[:, : (np.abs(sizes) > _ROUNDING * len(sds[0])).sum(axis=1).max()]
    return sds * np.take_along_axis(vectors, order[:, None], axis=2), np.take_along_axis(sizes, order, axis=1)


def estimated_effects(products: Floats, normal: int) -> Floats:
    """Return weights[draw, new column, column] that turn the columns into a mean and its independent errors.

    products[draw, column, column] is Σ v' F⁻¹ v of their forecast errors, with the data's column first. The first
    `normal` effects have a standard normal prior, and the others a flat one. With S the effects' precision and s their
    products with the data, δ ~ N(-S⁻¹ s, S⁻¹). The first new column has δ at its mean. The others are the loadings on
    standard normal errors, whose squares add to the variances.
    """
    prior = np.diag(np.arange(products.shape[1] - 1) < normal)
    spread = np.linalg.inv(np.linalg.cholesky(products[:, 1:, 1:] + prior))
    weights = np.zeros_like(products)
    weights[:, 0, 0], weights[:, 1:, 1:] = 1.0, spread
    weights[:, :1, 1:] = -(spread @ products[:, 1:, :1]).mT @ spread
    return weights
