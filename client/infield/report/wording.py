"""Figures in the words that pictures and reports share."""

from infield.model import Farm, Result

_STATUS = {
    "optimal": "proven optimal",
    "feasible": "valid layout",
    "invalid": "NOT VALID",
    "infeasible": "NO VALID LAYOUT EXISTS",
}


def money(amount: float, farm: Farm | None) -> str:
    digits = 0 if abs(amount) >= 1000 or not amount else 2
    return f"{amount:,.{digits}f} {farm.currency if farm else ''}".strip()


def distance(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 1000 else f"{metres:.3g} m"


def percent(fraction: float) -> str:
    return f"{100 * fraction:.{3 if 0 < abs(fraction) < 1e-4 else 2}f} %"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def verdict(result: Result) -> str:
    status = _STATUS[result.status]
    return status if result.gap is None else f"{status}, gap {percent(result.gap)}"
