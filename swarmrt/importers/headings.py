"""What the headings of a table mean, in the many ways that people write them."""

import re
from typing import NamedTuple, TypeVar

from swarmrt.scenario.csv_rows import squashed

Meaning = TypeVar("Meaning")

_SPELLED_UNITS = {
    "m|met(?:er|re)s?": 1.0,
    "cm|centimet(?:er|re)s?": 0.01,
    "mm|millimet(?:er|re)s?": 0.001,
    "km|kilomet(?:er|re)s?": 1000.0,
    "ft|feet|foot": 0.3048,
    "in|inch(?:es)?": 0.0254,
}
UNIT = "|".join(_SPELLED_UNITS)
_TRAILING_UNIT = re.compile(rf"(?:[(\[]|[_ /,.-])\s*(?:in[ _])?({UNIT})\s*[)\]]?\s*$")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]\s*$")

# In the order in which a drone gets to them.
ROLES = {
    "start": "start|s|from|initial|init|starting|origin|source|src|begin|home|takeoff|launch|spawn",
    "pickup": "pickup|pick|collect|collection",
    "via": "via|waypoint|wp|wpt|stop|checkpoint",
    "goal": "goal|g|to|target|end|dest|destination|dst|tgt|final|finish|land|landing|arrival",
    "dropoff": "dropoff|drop|delivery|deliver",
}
_AXES = {"x": "x|east|easting", "y": "y|north|northing", "z": "z|alt|altitude|height|elevation|up"}
_ROLE, _AXIS = "|".join(ROLES.values()), "|".join(_AXES.values())
_FILLER = r"(?:p|pos|position|point|coord|coordinate|loc|location)?"
_COORDINATE = re.compile(
    rf"{_FILLER}({_ROLE})?{_FILLER}(\d{{0,4}}){_FILLER}({_AXIS}){_FILLER}({_ROLE})?(\d{{0,4}})"
)
_OTHERS = {
    "id": "id|drone|agent|robot|uav|cf"
    "|(?:drone|agent|robot|uav|cf|crazyflie|vehicle)(?:id|no|nr|num|number|name)",
    "order": "(?:order|job|task|delivery|parcel|package)(?:id|no|nr|num|number)",
    "step": "seq|sequence|step|order|leg|(?:waypoint|wp|point)(?:id|no|nr|num|number|index)?",
    "time": "(?:t|time|timestamp|release|releasetime|ordertime)(?:s|sec|seconds)?",
    "label": "type|kind|role",
}
_PLAIN_PLACE = "(?:start|s|from|initial|goal|g|to|target|end|)"
_PLAIN = re.compile(f"{_PLAIN_PLACE}[xyz]|[xyz]{_PLAIN_PLACE}|id|(?:drone|agent|robot)(?:id)?")


class Heading(NamedTuple):
    name: str  # such as id, start_x or via2_y
    unit: str = ""
    # A plain heading wins over another of the same meaning: beside z, a height is something else.
    is_plain: bool = False

    @property
    def place(self) -> str:
        """Empty unless the column holds a coordinate."""
        return self.name.rpartition("_")[0]


def read_heading(text: str) -> Heading | None:
    words, unit = text.lower()[:100], ""
    if found := _TRAILING_UNIT.search(words):
        words, unit = words[: found.start()], found[1]
    elif (found := _BRACKETS.search(words)) and not _name(squashed(words)):
        words, unit = words[: found.start()], found[1].strip()
    name = _name(words := squashed(words))
    return Heading(name, unit, bool(_PLAIN.fullmatch(words))) if name else None


def metres_in(unit: str) -> float | None:
    return _look_up(unit.lower(), {size: words for words, size in _SPELLED_UNITS.items()})


def role_of(word: str) -> str | None:
    return _look_up(squashed(word), ROLES)


def in_flying_order(places: set[str]) -> list[str]:
    def rank(place: str) -> tuple[int, int]:
        role = place.rstrip("0123456789")
        return list(ROLES).index("via" if role == "point" else role), int(place[len(role) :] or 0)

    return sorted(sorted(places), key=rank)


def _name(words: str) -> str | None:
    found = _COORDINATE.fullmatch(words)
    if not found or (found[1] and found[4]) or (found[2] and found[5]):
        return _look_up(words, _OTHERS)
    number = found[2] or found[5]
    role = _look_up(found[1] or found[4] or "", ROLES) or ("point" if number else "start")
    return f"{role}{number}_{_look_up(found[3], _AXES)}"


def _look_up(word: str, patterns: dict[Meaning, str]) -> Meaning | None:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, word)), None)
