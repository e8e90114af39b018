"""Two Markov chain samplers for a smooth density. Both return (chain, draw, coordinate)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from degkit._types import Array
from degkit.parallel import progress_bar

# Takes points as (point, coordinate), and gives -inf where there is no density.
LogDensity = Callable[[Array], Array]

FREEDOM = 5  # of the t proposal, whose tails must be heavier than the target's
PILOT_ROUNDS = 8
MOST_STEPS_PER_DRAW = 40
WARM_UP = 100
CANDIDATES = 10
WINDOW = 10.0  # in conditional standard deviations


class _Proposal(NamedTuple):
    """A multivariate t distribution with scale matrix ``root @ root.T``."""

    centre: Array
    root: Array

    def weighted(
        self, log_density: LogDensity, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Random points, and the log of target over proposal at each, up to a constant."""
        size = len(self.centre)
        z = rng.standard_normal((count, size))
        z *= np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, 1)))
        points = self.centre + z @ self.root.T
        log_proposal = -(FREEDOM + size) / 2 * np.log1p((z**2).sum(axis=1) / FREEDOM)
        return points, log_density(points) - log_proposal


def independence(
    log_density: LogDensity,
    centre: Array,
    root: Array,
    chains: int,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Metropolis-Hastings with proposals that do not depend on where the chain is.

    So every proposal is made and weighed at once, and only the choice to accept is a loop.
    `centre` and ``root @ root.T`` are a first guess at the mean and covariance. The worse the
    tuned proposal fits, the more steps are taken for each draw that is kept.
    """
    proposal, efficiency = _tuned(log_density, _Proposal(centre, root), rng)
    steps = int(min(np.ceil(1.4 / efficiency**2), MOST_STEPS_PER_DRAW))
    result = np.empty((chains, draws, len(centre)))
    for chain in progress_bar(chains, over=result):
        points, log_weights = proposal.weighted(log_density, (WARM_UP + draws) * steps, rng)
        chain[:] = points[_visited(log_weights, rng)[WARM_UP * steps :: steps]]
    return result


def _tuned(
    log_density: LogDensity, proposal: _Proposal, rng: np.random.Generator
) -> tuple[_Proposal, float]:
    """Match the proposal to the target's moments by importance sampling; give its efficiency."""
    count, efficiency = max(2000, 200 * len(proposal.centre)), 0.0
    for _ in range(PILOT_ROUNDS):
        points, log_weights = proposal.weighted(log_density, count, rng)
        if np.isfinite(log_weights).mean() < 0.05:
            proposal, efficiency = proposal._replace(root=proposal.root / 3), 1 / count
            continue
        log_weights -= log_weights.max()
        weights = np.exp(log_weights)
        before, efficiency = efficiency, _efficiency(weights)
        if efficiency > 0.6 or min(before, efficiency) > 0.3:
            break
        # A few heavy points cannot fix a covariance, so flatten the weights until many count.
        while _efficiency(weights) < 0.04:
            log_weights /= 2
            weights = np.exp(log_weights)
        # Moments taken in whitened coordinates stay accurate however correlated the target is.
        whitened = np.linalg.solve(proposal.root, (points - proposal.centre).T)
        spread = np.linalg.cholesky(np.atleast_2d(np.cov(whitened, aweights=weights)))
        proposal = _Proposal(weights @ points / weights.sum(), proposal.root @ spread)
    return proposal, efficiency


def _efficiency(weights: Array) -> float:
    """The effective share of an importance sample: 1 if the proposal is the target."""
    return float(weights.mean() ** 2 / (weights**2).mean())


def _visited(log_weights: Array, rng: np.random.Generator) -> list[int]:
    """Which proposal the chain holds after each step."""
    bars = log_weights + rng.standard_exponential(len(log_weights))
    weights, here, visited = log_weights.tolist(), 0, []
    for step, bar in enumerate(bars.tolist()):
        if bar > weights[here]:
            here = step
        visited.append(here)
    return visited


def gibbs(
    log_conditional: Callable[[Array, int], Array],
    centre: Array,
    root: Array,
    chains: int,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Update one coordinate at a time, by a slice step on its conditional density.

    `log_conditional(points, j)` may leave out terms that do not involve coordinate j. Chains
    start spread round `centre`, and first run for a tenth of `draws` to warm up.
    """
    size, rows = len(centre), np.arange(chains)
    widths = WINDOW / np.linalg.norm(np.linalg.inv(root), axis=0)
    here = centre + 2 * rng.standard_normal((chains, size)) @ root.T
    for j in range(size):
        here[np.isinf(log_conditional(here, j))] = centre
    result = np.empty((chains, WARM_UP + draws // 10 + draws, size))
    for sweep in progress_bar(result.shape[1], over=range(result.shape[1])):
        # Candidates are uniform in a window placed at random over the present point. The
        # present point comes last, so a chain stays put if no other is in the slice.
        moves = rng.random((size, chains, CANDIDATES + 1))
        moves = (moves - moves[..., -1:]) * widths[:, None, None]
        depths = rng.standard_exponential((size, chains, 1))
        for j in range(size):
            trial = np.repeat(here[:, None], CANDIDATES + 1, axis=1)
            trial[..., j] += moves[j]
            heights = log_conditional(trial.reshape(-1, size), j).reshape(chains, -1)
            here = trial[rows, (heights >= heights[:, -1:] - depths[j]).argmax(axis=1)]
        result[:, sweep] = here
    return result[:, -draws:]
