"""Markdown output."""

from collections.abc import Iterable, Sequence

NEVER_WORSE = 1.03  # times its input's error, for any single take


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def figure(value: float) -> str:
    return f"{value:.0f}" if value >= 20 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def worst_take(share: float) -> str:
    """Of its input's error, with harm spelled out."""
    return figure(share) + (" **worse**" if share > NEVER_WORSE else "")


def against(value: float, limit: float) -> str:
    """A figure beside its limit, with a miss spelled out."""
    return f"{figure(value)} ({'≤' if value <= limit else '**missed**'} {limit:g})"
