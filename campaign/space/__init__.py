"""The inputs that a campaign varies, and their mapping to the unit cube."""

from campaign.space._constraints import Constraints, EmptyRegionError
from campaign.space._densities import Density
from campaign.space._inputs import Input
from campaign.space._latent import Joint, Latent
from campaign.space._space import Space, even_points

__all__ = [
    "Constraints",
    "Density",
    "EmptyRegionError",
    "Input",
    "Joint",
    "Latent",
    "Space",
    "even_points",
]
