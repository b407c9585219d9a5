"""A campaign with its surrogate: what every analysis starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from campaign.analysis._forecasts import Forecasts, forecasts
from campaign.analysis._inputs import input_distribution
from campaign.analysis._run_checks import unknown_inputs
from campaign.analysis._sensitivity import Method, Sensitivity, analyse
from campaign.analysis._validation import LeftOut, leave_sites_out
from campaign.common import CampaignError, Floats, InputError, check_count
from campaign.gp import one_thread
from campaign.models import Support
from campaign.planning import fit_surrogate, training_data
from campaign.state import Campaign

# Leaving one site out must leave a slope to estimate.
_LEAST_SITES = 3


class Fitted:
    """Raises CampaignError if there are too few runs, or they cannot be fitted."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.space = campaign, campaign.settings.space
        self.response = campaign.settings.response
        self.X, self.y = training_data(campaign)
        if (sites := len(np.unique(self.X, axis=0))) < _LEAST_SITES:
            raise CampaignError(
                f"{campaign.settings.store}: too few runs have finished: an analysis needs "
                f"results at {_LEAST_SITES} different sites, and there are results at {sites}"
            )
        self.model = fit_surrogate(campaign)

    @property
    def constant(self) -> bool:
        """Whether every run gave the same response."""
        return not np.ptp(self.y)

    @property
    def informative(self) -> bool:
        """Whether the surrogate predicts a site that it has not seen better than an average.

        Fitted to pure noise, it seems to explain up to about 6 / N of the variance of N runs.
        Where every possible site has been run, there is none to predict, and replicates judge.
        """
        explained = 1 - self.noise_at_runs if self.exhaustive else self.left_out.explained
        return max(explained, self.left_out.explained) >= max(0.02, 6 / len(self.y))

    @property
    def exhaustive(self) -> bool:
        """Whether the inputs take only so many values, and all of them have been replicated."""
        return bool((self.model.replicates > 1).sum() >= self.space.size and np.ptp(self.y))

    @property
    def noise_at_runs(self) -> float:
        """The share of the variance of these runs that is noise, and so beyond prediction."""
        noise = np.average(self.site_noise, weights=self.model.replicates)
        return min(float(noise / self.y.var()), 1.0)

    @property
    def shares(self) -> tuple[float, float, float]:
        """Of the variance of these runs: predicted with the site left out, noise, and the rest."""
        predicted = max(self.left_out.explained, 0.0)
        noise = min(self.noise_at_runs, 1 - predicted)
        return predicted, noise, 1 - predicted - noise

    @cached_property
    def unknown(self) -> list[int]:
        """The columns whose effect the runs cannot tell."""
        return sorted(unknown_inputs(self.space, self.model.sites))

    @cached_property
    def support(self) -> Support:
        return self.model.distribution(self.model.sites[:1]).support

    @cached_property
    def site_noise(self) -> Floats:
        return self.model.noise(self.model.sites)

    @cached_property
    def floored(self) -> NDArray[np.bool_]:
        """(N,) whether each run gave zero, for whose log a number stands in."""
        return np.asarray(
            (self.campaign.training_outputs() == 0) & (self.response.transform == "log")
        )

    @cached_property
    def left_out(self) -> LeftOut:
        with one_thread():
            return leave_sites_out(self.model, self.X, self.y)

    @cached_property
    def forecasts(self) -> Forecasts:
        return forecasts(self.campaign)

    @cached_property
    def imspe(self) -> float:
        with one_thread():
            return self.model.error**2

    @cached_property
    def unresolved(self) -> float:
        """IMSPE / (IMSPE + Var mean): how much of the mean's variation is still unknown."""
        with one_thread():
            variance = self.model.spread**2
        return self.imspe / (self.imspe + variance) if self.imspe > 0 else 0.0

    def sensitivity(
        self,
        holds: Sequence[Mapping[str, float]],
        *,
        bootstrap: int,
        method: Method = "exact",
        workers: int | None = None,
    ) -> list[Sensitivity]:
        """One result for each set of held inputs. `bootstrap` counts the posterior draws."""
        check_count(bootstrap, "bootstrap", 0)
        check_count(1 if workers is None else workers, "workers", 1)
        if method not in get_args(Method):
            raise InputError(f"method must be 'exact' or 'monte-carlo', not {method!r}")
        if method == "monte-carlo" and self.space.constraints:
            raise InputError(
                "the method monte-carlo is for Sobol indices, which constraints rule out"
            )
        seed = abs(self.campaign.settings.seed)
        results = []
        for held in holds:
            inputs = input_distribution(self.space, held)
            found = analyse(
                self.model, inputs, draws=bootstrap, method=method, seed=seed, workers=workers
            )
            unknown = [j for j, k in enumerate(inputs.free) if k in self.unknown]
            results.append(replace(found, unknown=unknown))
        return results
