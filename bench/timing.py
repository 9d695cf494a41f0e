"""Side-by-side timing."""

import time
from collections.abc import Callable, Mapping

Contenders = Mapping[str, Callable[[], object]]


def best_seconds(contenders: Contenders, rounds: int = 7) -> dict[str, float]:
    """The best time of each. They take turns, so that a busy spell slows them alike."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds):
        for name, work in contenders.items():
            spent = 0.0
            while spent < 0.1:
                start = time.perf_counter()
                work()
                taken = time.perf_counter() - start
                best[name], spent = min(best[name], taken), spent + taken
    return best


def report(
    title: str, ours: Contenders, peers: Contenders, target: float | None, per: int = 1
) -> None:
    """Print each time, and the ratio to the fastest peer. With `per`, times are for one item."""
    seconds = best_seconds({**ours, **peers})
    fastest = min(seconds[name] for name in peers)
    scale, unit = (1e3, "ms") if per == 1 else (1e6 / per, "us")
    print(title)
    for name, value in seconds.items():
        ratio = f"  {fastest / value:6.1f}x" if name in ours else ""
        goal = f"  (target {target:g}x)" if ratio and target else ""
        print(f"  {name:24}{value * scale:10.2f} {unit}{ratio}{goal}", flush=True)
