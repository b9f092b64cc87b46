from stewart_estimation.analysis.scores import rms_errors
from stewart_estimation.model.estimate import tabulate


def score(estimator, log, after):
    return rms_errors(tabulate(estimator.run(log)), log.truth, after)
