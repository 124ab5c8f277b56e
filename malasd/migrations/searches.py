"""The plan of a search for an answer, as the checkpoints of format 3 hold it."""

from typing import Any

STAGES = {"probe": "stiffness", "pilot": "pilot", "ladder": "production"}
SHORT_LAG = 20  # steps: what release 0.5 took, and did not store


def upgraded(search: dict[str, Any], crowded: bool) -> dict[str, Any]:
    """The entry "search" of a checkpoint's header, in today's form. A `crowded` fluid began only as a liquid."""
    if "runs" in search:
        return search
    plan = dict(search["plan"])
    plan["stage"] = STAGES[plan.pop("phase")]
    runs = []
    for options, pauses in zip(search["options"], search["marks"], strict=True):
        settings = options.get("savings", {}) | ({"phase": "liquid"} if crowded else {})
        renamed = {"short_lag": options.get("brief", SHORT_LAG), "settings": settings}
        runs.append({"options": options | renamed, "pauses": pauses})
    return search | {"plan": plan, "runs": runs}
