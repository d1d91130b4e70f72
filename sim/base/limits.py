"""Size limits beyond which a run is refused before any memory is allocated. All are far above real use."""

from solver import InputError

LIMITS = {
    "users": 20_000_000,
    "users with a process of their own": 1_000_000,
    "zones": 100_000,
    "provider offers": 2_000_000,
    "meter readings": 5_000_000,
    "rows in the zones table": 50_000_000,
    "provider offers times epochs": 200_000_000,
    "rows in the users table": 20_000_000,
    "rows in the allocations table": 50_000_000,
    "steps of one model": 5_000_000,
    "arrivals": 2_000_000_000,
    "runs in a sweep": 100_000,
}


def check(what: str, count: float, remedy: str) -> None:
    """Raise an `InputError` if `count` exceeds the limit on `what`. The message ends with the `remedy`."""
    if count > LIMITS[what]:
        estimate = f"{count:,.0f}" if count < 1e18 else "over 1e18"
        raise InputError(f"this needs {estimate} {what}, and the limit is {LIMITS[what]:,}; {remedy}")
