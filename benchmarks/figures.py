"""A measured figure beside its baseline and target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    work: str
    baseline: str
    measured: float
    baseline_value: float
    unit: str
    target: str
    met: bool

    def row(self) -> str:
        """Return the figure as a row of a Markdown table."""
        cells = (
            self.work,
            f"{self.measured:.3g} {self.unit}",
            f"{self.baseline}: {self.baseline_value:.3g} {self.unit}",
            f"{self.measured / self.baseline_value:.4g}",
            self.target,
            "yes" if self.met else "**no**",
        )
        return f"| {' | '.join(cells)} |"


def table(figures: list[Figure]) -> str:
    """Return the figures as a Markdown table."""
    head = ["| work | measured | baseline | ratio | target | met |", "|---" * 6 + "|"]
    return "\n".join(head + [figure.row() for figure in figures])
