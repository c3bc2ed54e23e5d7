"""What a study says about its checks in service."""

from collections.abc import Collection

from bittrue.study.measures.service.check import ServiceCheck
from bittrue.study.results.soak import Service

SERVICE_PRESET = "service"


def service_notes(check: ServiceCheck | None, service: Service | None) -> list[str]:
    """What was not checked, and where float fails. `service` is that of the answer."""
    if check is None:
        return ["Nothing was checked in service, such as a long run or a new channel; see --soak."]
    if check.refusal:
        return [f"Nothing was checked in service: {check.refusal}."]
    notes = []
    for why in dict.fromkeys(check.skipped.values()):
        names = [name for name, reason in check.skipped.items() if reason == why]
        subject = "The scenario {} was" if len(names) == 1 else "The scenarios {} were"
        notes.append(f"{subject.format(', '.join(names))} not run: {why}.")
    if service and service.float_fails:
        notes.append(
            f"Float itself fails in {', '.join(service.float_fails)}. No word length can mend "
            "that, so those trials are not judged."
        )
    return notes


def preset_advice(presets: Collection[str], chosen: str | None) -> list[str]:
    """A pointer to the datapath that is made for service, if there is one and it is not in use."""
    if SERVICE_PRESET in presets and chosen != SERVICE_PRESET:
        return [f"Try --preset {SERVICE_PRESET}: its datapath is made to hold in service."]
    return []
