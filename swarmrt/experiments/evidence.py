"""What a soak shows of each round: its verdict, its expectations, and what its faults cost."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from swarmrt.control.words import fault_words
from swarmrt.experiments.deliveries import LIMITS_S, within
from swarmrt.experiments.estimates import NOTHING
from swarmrt.experiments.pool import Json
from swarmrt.experiments.service import has_orders
from swarmrt.experiments.tables import markdown
from swarmrt.files import write_whole
from swarmrt.results.junit import Suite, cases_of
from swarmrt.results.outcome import Expectation
from swarmrt.results.tables import csv_text
from swarmrt.results.wording import counted, listed

FAULTS = "faults.csv"
_COLUMNS = (
    "round", "seed", "id", "kind", "fault", "began_s", "ended_s", "held", "late", "undelivered",
    "collisions", "drones_back_s", "recovery_s", "overlaps", "shared", "late_orders",
)  # fmt: skip
_LISTED_AT_MOST = 40
# Results, by the number of their round.
Rounds = Mapping[int, Json]


def verdict_table(rounds: Rounds) -> str:
    has_faults = any(map(_faults_of, rounds.values()))
    return markdown(
        [
            {"round": number, "seed": one["seed"], "verdict": _word(one)}
            | (_fault_cells(one) if has_faults and "fault_log" in one else {})
            | {"cause": _cause(one) or NOTHING}
            for number, one in rounds.items()
        ]
    )


def expectation_paragraphs(rounds: Rounds) -> Iterator[str]:
    by_name: dict[str, dict[int, Expectation]] = {}
    for number, result in rounds.items():
        for one in _expectations(result):
            by_name.setdefault(f"{one.name} {one.condition}", {})[number] = one
    rows = [
        {
            "expectation": name,
            "rounds that met it": f"{sum(one.is_met for one in found.values())}/{len(found)}",
            "values": _values(list(found.values())),
            "missed in round": listed([n for n, one in found.items() if not one.is_met]) or NOTHING,
        }
        for name, found in by_name.items()
    ]
    if rows:
        yield markdown(rows)


def fault_paragraphs(rounds: Rounds) -> Iterator[str]:
    if unknown := [number for number, one in rounds.items() if "fault_log" not in one]:
        yield (
            f"The swarmrt that flew round{'s' * (len(unknown) > 1)} {listed(unknown)} kept no "
            "record of faults, so what they cost there is not known."
        )
    for number, one in rounds.items():
        if since_s := one.get("fault_log", {}).get("since_s"):
            yield (
                f"The swarmrt that began round {number} kept no record of faults, so they count "
                f"only from {since_s:.0f} s on, and are numbered from there."
            )
    if not (faults := _rows(rounds)):
        if not unknown:
            yield "No fault fired."
        return
    job, jobs, limit = (
        ("An order", "orders", "its deadline")
        if has_orders(list(rounds.values()))
        else ("A delivery", "deliveries", f"{LIMITS_S[0]} s")
    )
    yield (
        f"{counted(len(faults), 'fault')} fired. {job} is held up by a fault if it had to wait for "
        f"a drone that stood for over a second meanwhile, and late if it then passed {limit}. "
        "Recovery runs from the fault's end until its drones have gone on and all that it held up "
        'is delivered; "over" means that the round ended first. '
        f"Where faults overlap, they cannot be told apart: shared {jobs} count for "
        "each of them, but only once for their round."
    )
    kinds = sorted({one["kind"] for one in faults})
    yield markdown([_kind_cells([one for one in faults if one["kind"] == kind]) for kind in kinds])
    if len(faults) > _LISTED_AT_MOST:
        yield f"These {_LISTED_AT_MOST} cost the most. {FAULTS} has all of them."
        faults = sorted(faults, key=_cost, reverse=True)[:_LISTED_AT_MOST]
    yield markdown([_cells(one) for one in faults])


def write_faults(rounds: Rounds, folder: Path) -> None:
    rows = (
        one | {name: " ".join(map(str, one[name])) for name in ("overlaps", "late_orders")}
        for one in _rows(rounds)
    )
    write_whole(folder / FAULTS, csv_text(_COLUMNS, (map(row.get, _COLUMNS) for row in rows)))


def fault_figures(log: Json) -> Json:
    """For a round's row of results.csv."""
    times_s = [one["recovery_s"] for one in log["faults"]]
    return {
        "faults_fired": len(times_s),
        "faults_held": log["held"],
        "faults_late": log["late"],
        "faults_not_recovered": times_s.count(None),
    }


def suite_of(name: str, result: Json) -> Suite:
    text = ": ".join(filter(None, [_word(result), _cause(result)]))
    cases = cases_of(int(not result["success"]), text, _expectations(result))
    return Suite(name, cases, result["wall_time_s"])


def _word(result: Json) -> str:
    """A round is flown to its end, or it has no result."""
    return "OK" if result["success"] else "FAILED"


def _cause(result: Json) -> str:
    if "why" not in result and not result["success"]:
        return "not recorded"
    return "; ".join(filter(None, [result.get("why"), *result.get("collision_causes", ())]))


def _expectations(result: Json) -> list[Expectation]:
    return [Expectation(**one) for one in result.get("expectations", ())]


def _values(found: list[Expectation]) -> str:
    values = {one.value for one in found}
    numbers = sorted(one for one in values if type(one) in (int, float))  # type: ignore[type-var]
    span = " to ".join(f"{one:.6g}" for one in dict.fromkeys(numbers[:1] + numbers[-1:]))
    others = ("null" if one is None else str(one).lower() for one in values - set(numbers))
    return ", ".join(filter(None, [span, *sorted(others)]))


def _faults_of(result: Json) -> list[Json]:
    return list(result.get("fault_log", {}).get("faults", ()))


def _rows(rounds: Rounds) -> list[Json]:
    return [
        one
        | {"round": number, "seed": result["seed"], "round_s": result["sim_time_s"]}
        | {"kind": one["fault"]["kind"], "fault": fault_words({"drones": None} | one["fault"])}
        for number, result in rounds.items()
        for one in sorted(_faults_of(result), key=lambda one: one["began_s"])
    ]


def _fault_cells(result: Json) -> Json:
    if has_orders([result]):
        late = result["orders_late"]
    else:
        in_time, judged = within([result], LIMITS_S[0])
        late = judged - in_time
    left = [one["id"] for one in _faults_of(result) if one["recovery_s"] is None]
    return {
        "faults": result["faults_fired"],
        "held up": result["faults_held"],
        "late by faults": result["faults_late"],
        "late otherwise": late - result["faults_late"],
        "longest recovery (s)": _longest_recovery(_rows({0: result})),
        "not recovered from": f"fault {listed(left)}" if left else NOTHING,
    }


def _longest_recovery(faults: list[Json]) -> str:
    """One that the end of its round cut short counts with its time so far."""
    times = [
        (one["round_s"] - one["ended_s"], "over ")
        if one["recovery_s"] is None
        else (one["recovery_s"], "")
        for one in faults
        if one["ended_s"] is not None
    ]
    return "{1}{0:.1f}".format(*max(times)) if times else NOTHING


def _kind_cells(faults: list[Json]) -> Json:
    """Costs are not added up, since faults may share them."""
    return {
        "kind of fault": faults[0]["kind"],
        "fired": len(faults),
        "overlapping": sum(bool(one["overlaps"]) for one in faults),
        "with a cost": sum(bool(one["held"] or one["collisions"]) for one in faults),
        "most held up": max(one["held"] for one in faults),
        "most late": max(one["late"] for one in faults),
        "longest recovery (s)": _longest_recovery(faults),
        "not recovered": sum(one["recovery_s"] is None for one in faults),
    }


def _cells(fault: Json) -> Json:
    return {
        "round": fault["round"],
        "id": fault["id"],
        "fault": fault["fault"][:57] + "..." if len(fault["fault"]) > 60 else fault["fault"],
        "began (s)": _seconds(fault["began_s"]),
        "ended (s)": _seconds(fault["ended_s"]),
        "held up": fault["held"],
        "shared": fault["shared"],
        "late": fault["late"],
        "undelivered": fault["undelivered"],
        "collisions": fault["collisions"],
        "recovery (s)": _longest_recovery([fault]),
        "overlaps": listed(fault["overlaps"]) or NOTHING,
    }


def _cost(fault: Json) -> tuple[float, ...]:
    figures = (fault[name] for name in ("collisions", "late", "undelivered", "held"))
    return *figures, fault["recovery_s"] or 0.0


def _seconds(time_s: float | None) -> str:
    return "never" if time_s is None else f"{time_s:.1f}"
