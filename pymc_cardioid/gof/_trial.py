"""One test of fit, from checked input to its p-values."""

import functools
from typing import NamedTuple

import numpy as np

from ..compute._parallel import run_interruptibly
from ..compute._progress import ProgressBar
from ..distribution._laws import Law
from ..estimation._data import Data
from ..estimation._fit import AnyFit, fit_data
from ..estimation._series_estimator import AnyEstimator
from ._battery import AnyBattery
from ._bootstrap import Hypothesis, Resamples, Resampling, bootstrap


class Outcome(NamedTuple):
    """A finished test, with one entry or column for each statistic of its battery."""

    fit: AnyFit | None
    hypothesis: Hypothesis
    observed: np.ndarray
    resamples: Resamples

    @property
    def pvalues(self) -> np.ndarray:
        """One for each statistic."""
        return self.resamples.pvalues(self.observed)


def observe(data: Data, law: Law, battery: AnyBattery) -> np.ndarray:
    """Return the battery's statistics of the data."""
    laws = law._stack(1)
    task = functools.partial(battery, data.samples(laws.orders), laws)
    return run_interruptibly(task, battery.work(data.n))[0]


class Trial(NamedTuple):
    """The data, the form in which they are resampled, the statistics and the bootstrap."""

    data: Data
    seen: Data
    battery: AnyBattery
    plan: Resampling

    def run(self, model: AnyEstimator | Law, bar: ProgressBar) -> Outcome:
        """Test a family, given by its estimator, or one law."""
        self.seen.require_testable(0 if isinstance(model, Law) else model.n_parameters)
        if isinstance(model, Law):
            fit, hypothesis = None, Hypothesis(model, None, self.data.dispersion(model, 0))
        else:
            fit = fit_data(self.data, model)
            hypothesis = Hypothesis(fit.distribution, model, fit._dispersion)
        observed = observe(self.seen, hypothesis.null, self.battery)
        resamples = bootstrap(self.seen, hypothesis, self.battery, self.plan, bar)
        return Outcome(fit, hypothesis, observed, resamples)
