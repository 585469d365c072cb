"""The search for instances with a graph, several measures or previous clusters."""

from ncc_jax.clustering.territories.borders import TerritorySearch as TerritorySearch
