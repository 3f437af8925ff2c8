"""The quantiles of the laws of gaps and of waits, with the same bits on every machine."""

import numpy as np

from gpu_adn.core import exact


def log_quantiles(law: str, shape: float, under: np.ndarray, over: np.ndarray) -> np.ndarray:
    """The logarithms of a law's quantiles at the shares `under`, for scale 1.

    `over` is 1 - `under`, and is given apart so that the upper tail keeps its digits.
    """
    if law == "gamma":
        return exact.gamma_quantile_logs(shape, under)
    if law == "weibull":
        return exact.log(-exact.log(over)) / shape
    if law == "pareto":
        return exact.log(exact.exp(np.minimum(-exact.log(over) / shape, 60)) - 1)
    # The law is lognormal. Half the square of a normal variable is gamma, of shape 1/2.
    halves = exact.exp(exact.gamma_quantile_logs(0.5, abs(2 * under - 1)))
    return shape * np.sign(under - 0.5) * np.sqrt(2 * halves)
