"""Bayesian epidemic models on PyMC, with compiled samplers for their latent paths.

    cases = em.read_counts("cases.csv")
    model = em.renewal(cases, generation_time=em.Delay.gamma(mean=5.0, sd=1.9))
    result = em.sample(model)
    em.plot(result)

The names in `__init__.pyi` are the whole public interface. Each is imported when it is first used,
so that the command line answers at once.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
