"""Going on with a study of the first release, whose schedules had another surrogate."""

from collections.abc import Mapping, Sequence
from typing import Any

from hybrid.search.checkpoints import differences
from hybrid.studies.subjects import Subject

MARK = {"schedule_surrogate": 2}
"""Part of the identity of every study that has been begun since."""
_GLANCE = 0.01  # seconds: a search says whether it uses the surrogate after its first plan


def changes(stored: Mapping[str, Any], identity: Mapping[str, Any]) -> list[str]:
    """How the study that is asked for differs from the stored one, in what the user can change."""
    if MARK.keys() <= stored.keys():
        return differences(stored, identity)
    return differences(_without_screening(stored), _without_screening(identity))


def is_outdated(
    stored: Mapping[str, Any], subjects: Sequence[Subject], search: Mapping[str, Any]
) -> bool:
    """Whether its scores came from that surrogate, and so cannot stand beside new ones."""
    if MARK.keys() <= stored.keys():
        return False
    glance = {**search, "time_limit": _GLANCE, "workers": 1}
    return "screening" in stored.get("settings", ()) or any(
        subject.job == "schedule" and subject.solve(glance).record["surrogate"]["used"]
        for subject in subjects
    )


def successor(name: str) -> str:
    return f"{name}-2"


def note(name: str) -> str:
    return (
        f"The study {name!r} was scored with an earlier surrogate, so its trials cannot be "
        f"compared with new ones. They stay in the storage, and these are the study "
        f"{successor(name)!r}."
    )


def _without_screening(identity: Mapping[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in identity.items() if key not in MARK}
    if "screening" in (settings := kept.get("settings", {})):
        kept |= {"settings": {"solver": settings["solver"]}, "tuned settings": None}
    return kept
