"""Time the SEIR bootstrap filter of `particles`, in its own environment: FILE N_PARTICLES."""

import json
import sys
import time

import numpy as np
import particles
from scipy.special import gammaln, xlogy

POPULATION = 6000


class SEIR(particles.FeynmanKac):
    """Written straight in NumPy, which is the library's fastest way."""

    def __init__(self, cases):
        super().__init__(len(cases))
        self.cases, self.rng = cases, np.random.default_rng(1)

    def M0(self, N):
        return self.M(0, np.tile([POPULATION - 3, 0, 3, 0], (N, 1)))

    def M(self, t, xp):
        susceptible, exposed, infectious, _ = xp.T
        infected = self.rng.binomial(susceptible, -np.expm1(-0.6 * infectious / POPULATION))
        onsets = self.rng.binomial(exposed, -np.expm1(-1 / 3))
        recovered = self.rng.binomial(infectious, -np.expm1(-0.2))
        sizes = susceptible - infected, exposed + infected - onsets, infectious + onsets - recovered
        return np.column_stack([*sizes, onsets])

    def logG(self, t, xp, x):
        return xlogy(self.cases[t], x[:, 3]) - x[:, 3] - gammaln(self.cases[t] + 1)


if __name__ == "__main__":
    model, size = SEIR(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)[:, 1]), int(sys.argv[2])
    seconds, estimates = [], []
    for _ in range(5 + 10_000 // size):
        started, run = time.process_time(), particles.SMC(fk=model, N=size, collect="off")
        run.run()
        seconds.append(time.process_time() - started)
        estimates.append(run.logLt)
    speed = size * model.T / np.median(seconds) / 1e6
    print(json.dumps({"speed": speed, "log_likelihood": np.log(np.mean(np.exp(estimates)))}))
