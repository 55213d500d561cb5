"""The method of `[attenuation]` or of `[time_lapse]`."""

from tomoctl.core.errors import InputError
from tomoctl.defaults.estimator import selector_kind
from tomoctl.inverse.solvers.backends import Backend, backend_for
from tomoctl.measurements.along_rays import MeasurementMethod
from tomoctl.spec.along_rays import OwnMethod
from tomoctl.spec.method import ALGEBRAIC_KINDS, RegularizerSettings, SelectorSettings
from tomoctl.workflow.compatibility import method_faults
from tomoctl.workflow.planning import plan_inversion
from tomoctl.workflow.setup import Setup

# Keys of the top level that are in the units of slowness or time, and so are not followed.
_NOT_FOLLOWED = dict.fromkeys(("lambda_", "contrast", "body_velocity", "deviation"))


def method_of(setup: Setup, own: OwnMethod, table: str) -> MeasurementMethod:
    """Its own regularizer and selector, or else the top level's less what has a unit."""
    settings, survey = setup.settings, setup.survey
    regularizer = own.regularizer or settings.regularizer.model_copy(
        update=_NOT_FOLLOWED | {"reference": "start"}
    )
    if regularizer.dip is None:
        regularizer = regularizer.model_copy(update={"dip": settings.regularizer.dip})
    followed = settings.selector.model_copy(update={"range": None, "noise": None})
    selector = own.selector or (SelectorSettings() if own.regularizer else followed)
    selector = selector.model_copy(update={"kind": selector.kind or selector_kind(regularizer)})
    parts = {"regularizer": regularizer, "selector": selector, "bounds": None}
    settings = settings.model_copy(update=parts)
    if selector.noise == "stated":
        raise InputError(f'{table}.selector.noise: give a number, or "estimated".')
    for fault in method_faults(settings, survey):
        raise InputError(f"[{table}]: {fault}")
    stated = setup.given.inversion.misfit
    robust = stated == "robust" if stated else survey.picks is not None
    robust &= regularizer.kind not in ALGEBRAIC_KINDS

    def backend(own: RegularizerSettings, shape: tuple[int, int]) -> Backend:
        name = {"backend": setup.given.solver.backend or backend_for(shape)}
        planned = settings.model_copy(update={"regularizer": own}).with_values("solver", name)
        return plan_inversion(planned, *shape, setup.plan.bytes)[0]

    return MeasurementMethod(
        regularizer, selector, settings.inversion, settings.stability, robust, backend
    )
