"""The gaps of sites in memory, with no archive and no other result."""

import numpy as np

from pipeline.compute.choice import model_of
from pipeline.compute.recipe import Recipe
from pipeline.model.sites import Sites
from tensorcore.batch import Ints


def plain_gaps(sites: Sites, recipe: Recipe) -> Ints:
    """In joules. Every site has a session."""
    gaps, engines = np.zeros(len(sites.limit), np.int64), sites.engines(recipe.efficiency)
    for engine in np.unique(engines):
        alike = np.flatnonzero(engines == engine)
        gaps[alike] = model_of(sites.take(alike), recipe).gap
    return gaps
