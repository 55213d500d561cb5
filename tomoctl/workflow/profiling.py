"""The zero time and the simple profile of a case's picks, which come before its grid."""

from tomoctl.core.arrays import Array
from tomoctl.defaults.velocity_profile import VelocityProfile, arrivals, fit_profile, frame_of
from tomoctl.defaults.zero_time import delay_reason, fit_delay, measured_delay
from tomoctl.model.domain import Domain
from tomoctl.spec.schema import Settings
from tomoctl.survey.picks import Picks


def is_map(settings: Settings) -> bool:
    return bool(settings.measured and settings.measured.view == "map")


def first_anisotropy(settings: Settings) -> float:
    given = settings.inversion.anisotropy
    return 1.0 if isinstance(given, str) else given


def first_delay(
    settings: Settings, ends: tuple[Array, Array], times: Array, domain: Domain, picks: Picks | None
) -> float:
    """The seconds that are taken from each time before inverting. A fit adds to them."""
    given = settings.inversion.delay
    if given != "fit" and not (given is None and picks and delay_reason(picks)):
        return float(given or 0.0)
    delay, count = measured_delay(picks) if picks else (0.0, 0)
    if count:
        return delay
    frame = frame_of(domain, *ends, first_anisotropy(settings))
    return fit_delay(arrivals(*ends, times, frame, None, settings.has_ensemble)[0])


def profile_of(
    settings: Settings, ends: tuple[Array, Array], times: Array, domain: Domain, picks: Picks | None
) -> VelocityProfile:
    delay = first_delay(settings, ends, times, domain, picks)
    anisotropy, ranked = first_anisotropy(settings), settings.has_ensemble
    return fit_profile(*ends, times - delay, domain, anisotropy, is_map(settings), ranked)
