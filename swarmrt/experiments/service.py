"""How well orders were served, over the flights of an experiment."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from swarmrt.experiments.estimates import column, show_percent, show_range, total
from swarmrt.experiments.plots import as_lines, figure
from swarmrt.experiments.pool import Json
from swarmrt.experiments.tables import literal

PLOT = "orders.png"
_TARGET = 0.95


def has_orders(rows: list[Json]) -> bool:
    return bool(column(rows, "orders_total"))


def share_in_time(rows: list[Json]) -> float | None:
    judged = total(rows, "orders_in_time") + total(rows, "orders_late")
    return total(rows, "orders_in_time") / judged if judged else None


def compare_service(settings: list[tuple[Json, list[Json]]], folder: Path) -> str:
    """Plot each setting's share in time. Return Markdown that says which settings will do."""
    along, lines = as_lines([(labels, rows) for labels, rows in settings if has_orders(rows)])
    _plot(lines, along, folder / PLOT)
    answers = [
        f"For {_TARGET:.0%} of orders within {_deadline(fleets.values())}"
        f"{others and f' with {literal(others)}'}, {_answer(fleets)}"
        for others, fleets in lines.items()
        if along == "drones"
    ]
    return "\n\n".join([*answers, f"![Orders in time]({PLOT})"])


def _open(rows: list[Json]) -> int:
    """Orders that are neither delivered nor late yet."""
    return total(rows, "orders_total") - total(rows, "orders_in_time") - total(rows, "orders_late")


def _is_enough(rows: list[Json]) -> bool | None:
    """None if that depends on what becomes of the open orders."""
    in_time, count = total(rows, "orders_in_time"), total(rows, "orders_total")
    if count and in_time / count >= _TARGET:
        return True
    if count and (in_time + _open(rows)) / count < _TARGET:
        return False
    # A steady stream always ends with open orders. Those that have had their full time are a fair
    # sample of it, unless they are only its first few, which met an idle fleet.
    old = total(rows, "orders_past_deadline")
    return (old - total(rows, "orders_late")) / old >= _TARGET if 2 * old > count else None


def _answer(fleets: dict[int, list[Json]]) -> str:
    verdicts = {size: _is_enough(fleets[size]) for size in sorted(fleets)}
    fewest = next((size for size, is_enough in verdicts.items() if is_enough), 0)
    smaller = [size for size in verdicts if not fewest or size < fewest]
    unsure = [size for size in smaller if verdicts[size] is None]
    doubt = "the flights are too short to tell: " + "; ".join(
        f"with {_drones(size)}, {_open(fleets[size])} of {total(fleets[size], 'orders_total')} "
        "orders were still open"
        for size in unsure
    )
    doubt += ". Give a longer `--duration`."
    if not fewest:
        return doubt if unsure else "no fleet was enough."
    answer = f"{_drones(fewest)} {'is' if fewest == 1 else 'are'} "
    answer += f"enough. For fewer, {doubt}" if unsure else "the fewest."
    if fewest > 1 and fewest - 1 not in fleets:
        answer += f" A fleet of {fewest - 1} was not flown, and may be enough too."
    if failed := column(fleets[fewest], "success").count(0):
        answer += f" But with {_drones(fewest)}, {failed} of {len(fleets[fewest])} flights failed."
    return answer


def _drones(count: int) -> str:
    return f"{count} drone{'s' * (count != 1)}"


def _plot(lines: dict[str, dict[Any, list[Json]]], along: str, path: Path) -> None:
    with figure(path, 1) as (panel,):
        for others, flown in lines.items():
            shares = {
                place: 100 * share
                for place, rows in flown.items()
                if (share := share_in_time(rows)) is not None
            }
            (line,) = panel.plot(list(shares), list(shares.values()), marker="o", label=others)
            for place, share in shares.items():
                rows, colour = flown[place], line.get_color()
                seeds = [100 * one for row in rows if (one := share_in_time([row])) is not None]
                panel.plot([place] * len(seeds), seeds, ".", color=colour, alpha=0.35)
                worst = 100 * total(rows, "orders_in_time") / total(rows, "orders_total")
                panel.plot([place] * 2, [worst, share], ":", color=colour)
        panel.axhline(100 * _TARGET, color="grey", linestyle="--")
        deadline = _deadline(rows for flown in lines.values() for rows in flown.values())
        panel.set(xlabel=along, ylabel=f"% within {deadline}", ylim=(0, 103))
        panel.set_title("Orders delivered in time\n(dots: seeds; dotted: if open ones are late)")


def _deadline(groups: Iterable[list[Json]]) -> str:
    values = {one for rows in groups for one in column(rows, "orders_deadline_s")}
    return f"{values.pop():g} s" if len(values) == 1 else "the deadline"


def service_cells(rows: list[Json]) -> Json:
    in_time = total(rows, "orders_in_time")
    return {
        "delivered": f"{total(rows, 'orders_delivered')}/{total(rows, 'orders_total')}",
        "in time": show_percent(in_time, in_time + total(rows, "orders_late"), 1),
        "still open": _open(rows),
        "p95 (s)": show_range(column(rows, "orders_p95_s"), ".0f"),
        "empty batteries": total(rows, "empty_batteries"),
    }
