"""The model of balanced pleiotropy: nearly every SNP is one trait's, and has a direct effect on the other too.

Each direction's SNPs then lie in a wide band about its line, with an overdispersion of its own and heavy tails. This
module says how well that fits the SNPs' angles, on the scale of `likelihood`, and whose each SNP is. `regression`
estimates the effects.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaincc, logsumexp, softmax

from prebim_core.methods.mixture import priors
from prebim_core.methods.mixture.likelihood import Likelihood, sum_of_logs

VARIANCES = 2.0 ** np.arange(10)  # of the normal densities whose mixture is noise plus a direct effect
SWEEPS = 3


def mixing_weights() -> np.ndarray:
    """(PLEIOTROPY, VARIANCES). A t variable is normal with an inverse-gamma variance, here rounded to VARIANCES."""
    edges = np.sqrt(VARIANCES[1:] * VARIANCES[:-1]) - 1
    half = priors.TAIL_DEGREES / 2
    return np.diff(gammaincc(half, half * priors.PLEIOTROPY[:, None] / edges), prepend=0, append=1, axis=1)


@dataclass(frozen=True)
class Balanced:
    log_evidence: float
    support: np.ndarray  # (2,): the probability that each direction has instruments
    membership: np.ndarray  # (2, m): each SNP's probability of being one


def fit_balanced(likelihood: Likelihood) -> Balanced:
    bands = _Bands(likelihood)
    listed = likelihood.points.listed
    both, only_x, only_y = likelihood.places.model_prior
    odds_x, odds_y = np.where(listed.any(axis=0) | listed.any(axis=1).all(), priors.LISTED_ODDS, priors.UNLISTED_ODDS)
    # Each trait's side of the plane holds its instruments, or no SNPs, or SNPs that point anywhere.
    prior = {
        ("band", "band"): both,
        ("band", "none"): only_x,
        ("none", "band"): only_y,
        ("band", "anywhere"): both / odds_y,
        ("anywhere", "band"): both / odds_x,
        ("anywhere", "anywhere"): only_x / odds_x + only_y / odds_y,
    }
    log_evidence, membership = (np.array(column) for column in zip(*map(bands.fit, prior), strict=True))
    log_evidence += np.log(np.array(list(prior.values())) + 1e-300)
    with_band = softmax(log_evidence)[:, None] * (np.array(list(prior)) == "band")
    # SNPs that point anywhere are the other model's. A band that only stands in for them is no evidence for this one.
    evidence = float(logsumexp(log_evidence[:3]) + np.log(softmax(log_evidence)[:3].sum() + 1e-300))
    return Balanced(evidence, np.minimum(with_band.sum(axis=0), 1), (with_band[:, :, None] * membership).sum(axis=0))


class _Bands:
    def __init__(self, likelihood: Likelihood) -> None:
        points, places = likelihood.points, likelihood.places
        # A stronger SNP tends to have a larger direct effect: its variance is taken to grow with the radius.
        strength = np.sqrt((points.chi2 + 1) / (np.median(points.chi2) + 1))
        normal = points.line_ratios(places.angles[: places.zero + 1], 1 + (VARIANCES[:, None] - 1) * strength)
        self._densities = np.tensordot(mixing_weights(), normal, axes=1).reshape(-1, len(points))
        self._log_priors = [np.log(np.outer(priors.PLEIOTROPY_PRIOR, each).ravel() + 1e-300) for each in places.slopes]
        self._neither = priors.OUTLIERS + likelihood.null_odds
        on_x, on_y = np.abs(points.to_effects @ points.position.T)
        self._sides = np.array([on_x > on_y * points.sd_ratio, on_x < on_y * points.sd_ratio])
        self._order = np.argsort(-(self._sides @ points.chi2))
        self._listed = points.listed

    def fit(self, sides: tuple[str, ...]) -> tuple[float, np.ndarray]:
        """The log evidence, and (2, m) each SNP's probability of belonging to each side.

        Each band in turn is summed over its slope and pleiotropy, with the other at its best. The evidence is
        L(best) p(best) / p(best | data) (Chib 1995), with the two bands taken as independent given the data.
        """
        present = np.array([side != "none" for side in sides])
        densities = np.where([[side == "band"] for side in sides], np.where(self._sides, 2, 0.05), 1) * present[:, None]
        counts, occam = self._sides.sum(axis=1) * 1.0, np.zeros(2)

        def shares() -> np.ndarray:
            return (counts + 1) * present / ((counts + 1) @ present) * (1 - priors.OUTLIERS)

        for _ in range(SWEEPS if present.all() else 1):
            for k in (k for k in self._order if sides[k] == "band"):
                rest = self._neither + shares()[1 - k] * densities[1 - k]
                log_likelihood = sum_of_logs(self._densities * shares()[k] + rest)
                best = (log_likelihood + self._log_priors[k]).argmax()
                occam[k] = logsumexp(log_likelihood + self._log_priors[k]) - log_likelihood[best]
                densities[k] = self._densities[best]
            for _ in range(SWEEPS):
                fitted = shares()
                parts = fitted[:, None] * densities
                total = self._neither + parts.sum(axis=0)
                counts = (parts / total).sum(axis=1)
        evidence = np.log(total).sum() + occam.sum()
        if present.all() and "band" in sides:
            evidence += betaln(*(counts + 1)) - counts @ np.log(fitted / fitted.sum())
        # A list says whose a SNP is. It is left out of the evidence, as the other model makes no use of it.
        parts = parts / np.where(self._listed[:, ::-1] & ~self._listed, priors.OWN_LIST_ODDS, 1).T
        return float(evidence), parts / (self._neither + parts.sum(axis=0))
