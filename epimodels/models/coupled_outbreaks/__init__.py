"""Outbreak detection across areas, by a coupled Markov switching model of their counts.

    table, neighbours  -> checked arrays          inputs, neighbours
    states, durations  -> a Markov chain          stages
    all of these       -> the model's layout      panel, counts, labels
    its arithmetic     -> compiled                dynamics, scores
    layout             -> a PyMC model            priors, distributions, factory
    model              -> draws                   graph, regressions, coefficient_moves, gibbs,
                                                  sampler, plan
    draws              -> answers                 posterior, tables, real_time, forecast, plot

Arrays inside the package have the shape (area, time), as the kernels want them; the model's
variables have the shape (time, area).
"""
