"""A campaign with its surrogate: what every analysis starts from."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from threadpoolctl import threadpool_limits

from campaign._errors import CampaignError, InputError
from campaign.analysis._forecasts import Forecasts, forecasts
from campaign.analysis._inputs import input_distribution
from campaign.analysis._sampling import sobol_points
from campaign.analysis._sensitivity import Method, Sensitivity, analyse
from campaign.analysis._validation import LeftOut, leave_sites_out
from campaign.planning._campaign import Campaign
from campaign.planning._training import fit_surrogate, training_data, training_runs

# Leaving one site out must leave a slope to estimate.
_LEAST_SITES = 3


class Fitted:
    """Raises CampaignError if there are too few runs, or they cannot be fitted."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.space = campaign, campaign.settings.space
        self.X, self.y = training_data(campaign)
        if (sites := len(np.unique(self.X, axis=0))) < _LEAST_SITES:
            raise CampaignError(
                f"{campaign.settings.store}: too few runs have finished: an analysis needs "
                f"results at {_LEAST_SITES} different sites, and there are results at {sites}"
            )
        self.model = fit_surrogate(campaign)

    @property
    def response_label(self) -> str:
        response = self.campaign.settings.response
        return f"log {response.output}" if response.transform == "log" else str(response.output)

    @property
    def constant(self) -> bool:
        """Whether every run gave the same response."""
        return not np.ptp(self.y)

    @property
    def informative(self) -> bool:
        """Whether the surrogate predicts a site that it has not seen better than an average.

        Fitted to pure noise, it seems to explain up to about 6 / N of the variance of N runs.
        """
        return self.left_out.explained >= max(0.02, 6 / len(self.y))

    @property
    def noise_at_runs(self) -> float:
        """The share of the variance of these runs that is noise, and so beyond prediction."""
        noise = np.average(self.model._site_noise, weights=self.model.replicates)
        return min(float(noise / self.y.var()), 1.0)

    @cached_property
    def floored(self) -> NDArray[np.bool_]:
        """(N,) whether each run gave zero, for whose log a number stands in."""
        response = self.campaign.settings.response
        raw = np.array([run.outputs[response.output] for run in training_runs(self.campaign)])
        return np.asarray((raw == 0) & (response.transform == "log"))

    @cached_property
    def left_out(self) -> LeftOut:
        with threadpool_limits(1):
            return leave_sites_out(self.model, self.X, self.y)

    @cached_property
    def forecasts(self) -> Forecasts:
        return forecasts(self.campaign)

    @cached_property
    def imspe(self) -> float:
        with threadpool_limits(1):
            return self.model.imspe()

    @cached_property
    def unresolved(self) -> float:
        """IMSPE / (IMSPE + Var mean): how much of the mean's variation is still unknown."""
        distribution = input_distribution(self.space, {})
        with threadpool_limits(1):
            variance = float(self.model._mean(sobol_points(distribution, 2**12)[0]).var())
        return self.imspe / (self.imspe + variance) if self.imspe > 0 else 0.0

    def sensitivity(
        self,
        holds: Sequence[Mapping[str, float]],
        *,
        bootstrap: int,
        method: Method = "exact",
        workers: int | None = None,
    ) -> list[Sensitivity]:
        """One result for each set of held inputs. A terminal is shown the refits' progress."""
        _check_count("bootstrap", bootstrap, least=0)
        _check_count("workers", 1 if workers is None else workers, least=1)
        if method not in get_args(Method):
            raise InputError(f"method must be 'exact' or 'monte-carlo', not {method!r}")
        console = Console(stderr=True)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as progress:
            task = progress.add_task("Bootstrap refits", total=bootstrap)
            return analyse(
                self.model,
                self.X,
                self.y,
                [input_distribution(self.space, held) for held in holds],
                bootstrap=bootstrap,
                method=method,
                seed=abs(self.campaign.settings.seed),
                workers=workers,
                on_refit=lambda: progress.advance(task),
            )


def _check_count(name: str, value: object, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
