"""`noise`: seeded noisy copies of the data."""

import numpy as np

from tomoctl.stages.setup import memory
from tomoctl.stages.study import Findings, Study, rms


def run(study: Study) -> Findings:
    experiment, settings = study.experiment, study.settings
    count = settings.noise.realizations if settings.noise else 1
    memory.require(
        settings,
        32.0 * count * study.survey.count,
        f"{count:,} noisy copies",
        "Lower noise.realizations",
    )
    found = Findings(uses_method=bool(settings.data and not settings.noise))
    if found.uses_method:
        noise = study.inversion.noise.model(study.inversion.noise_in_force)
        stated = study.inversion.noise.assumed is not None
        found.notes.choose(
            "noise.level",
            rms(noise.deviation),
            f"Gaussian, as {'stated for' if stated else 'estimated from'} the data",
        )
    else:
        noise = experiment.noise
    if not noise.amplitude.any():
        found.notes.warn("There is no noise to add, so the copies are exact. Set [noise] level.")
    exact = experiment.clean
    copies = exact + np.array([noise.draw(index) for index in range(count)])
    found.arrays = {
        "exact": study.as_data(exact),
        "data": study.as_data(copies),
        "deviation": noise.deviation,
    }
    found.metrics = {
        "realizations": count,
        "noise_rms": rms(copies[0] - exact),
        "noise_percent": 100 * rms(copies[0] - exact) / (rms(exact) or np.nan),
    }
    return found
