"""The observational estimate D'Y / D'D: least squares of the outcome Y on the exposure D, after the covariates."""

from prebim_core.estimates import Direction, Estimate, Fit, Settings, oriented
from prebim_core.methods.base import NoAnswer, each_direction
from prebim_core.methods.iv import degrees_of_freedom, facing, interval_estimate, traits_collinear, tsls
from prebim_core.moments import Moments


def estimate(moments: Moments, settings: Settings) -> Fit:
    dof = degrees_of_freedom(moments) - 1

    def one(direction: Direction) -> Estimate:
        if oriented(direction, moments.x, moments.y)[0].scale != "linear":
            raise NoAnswer("The liability to a disease is not observed, so it has no observational estimate.")
        traits = facing(moments.cross_products[-2:, -2:], direction)
        if dof < 1 or traits_collinear(traits):
            raise NoAnswer("One trait is constant or a linear function of the other.")
        # Least squares is TSLS with the exposure as its own instrument.
        return interval_estimate("estimated", *tsls(traits, traits, dof), settings.level, dof)

    return each_direction(settings, one)
