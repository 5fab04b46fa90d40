"""Finding smooth interactions: products of two features, which trees can only approach."""

import numpy as np

from ictree_core.arrays import Floats
from ictree_core.boost.effects import Product
from ictree_core.boost.table import Table
from ictree_core.boost.tuning import MAX_PRODUCTS, PRODUCT_COST, PRODUCT_FEATURES


def find_products(table: Table, gradient: Floats, weight: Floats, use: Floats) -> list[Product]:
    """The products of two features' lines that the rows' held-out `gradient` still follows.

    A product p must have a score statistic `(sum w g p)^2 / sum w (g p)^2` above `PRODUCT_COST`
    plus twice the log of the number of pairs that are as likely as it: those among the features
    in `use`, those with one such feature, or all. They are taken one by one, each from what the
    others left.
    """
    terms, bins = table.basis.terms, table.bins
    lined = np.flatnonzero((np.diff(terms.first) > 0) & ~(bins.unordered & (bins.counts > 2)))
    columns = lined[np.argsort(-use[lined], kind="stable")[:PRODUCT_FEATURES]]
    if len(columns) < 2:
        return []
    lines = np.array([terms.by_bin[terms.first[j]][bins.codes[j]] for j in columns])
    choices = np.where(use[columns] >= 1, np.count_nonzero(use[columns] >= 1), len(columns))
    costs = PRODUCT_COST + 2 * np.log(np.maximum(np.outer(choices, choices) / 2, 1.0))
    costs[np.tril_indices(len(columns))] = np.inf
    gradient, found = gradient - np.average(gradient, weights=weight), list[Product]()
    # einsum keeps BLAS's threads, and so their number, out of the result.
    variances = np.einsum("in,jn->ij", lines**2 * (weight * gradient**2), lines**2) + 1e-300
    for _ in range(MAX_PRODUCTS):
        nets = np.einsum("in,jn->ij", lines * (weight * gradient), lines) ** 2 / variances - costs
        i, j = np.unravel_index(np.argmax(nets), nets.shape)
        if not nets[i, j] > 0:
            break
        costs[i, j], product = np.inf, lines[i] * lines[j]
        product -= np.average(product, weights=weight)
        gradient = gradient - product * (
            (weight * gradient * product).sum() / ((weight * product**2).sum() + 1e-300)
        )
        found.append(Product(*(table.basis.line(int(k)) for k in sorted(columns[[i, j]]))))
    return found
