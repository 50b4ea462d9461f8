"""Which model solves what."""

from typing import Any

from pipeline.compute.model import Model, held
from pipeline.compute.network_models import AuditedLossy, AuditedNetwork, LossyModel, NetworkModel
from pipeline.compute.recipe import Recipe
from pipeline.compute.site_models import AuditModel, SiteModel
from pipeline.compute.slot_models import SlotModel
from pipeline.model.sites import PLAIN, Sites


def model_class(recipe: Recipe, engine: int = PLAIN) -> type[Model]:
    if not recipe.slot_seconds:
        return SlotModel
    audited = AuditModel, AuditedNetwork, AuditedLossy
    return (SiteModel, NetworkModel, LossyModel)[engine] if recipe.share is None else audited[engine]


def model_of(sites: Sites, recipe: Recipe, **at_hand: Any) -> Any:
    """An audit's model in memory, for sites that all need one engine."""
    products = {"instances": sites.audited().arrays(), "sites": sites, **at_hand}
    return model_class(recipe, int(sites.engines(recipe.efficiency)[0]))(recipe, held(products))
