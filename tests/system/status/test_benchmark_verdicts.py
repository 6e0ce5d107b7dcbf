"""What makes tests/bench/run exit with 1."""
import pytest

from bench.table import Samples, Table


@pytest.mark.parametrize(
    "figure,known_up_to,verdict,regressions",
    [
        (1.0, None, "met", 0),
        (1.1, None, "**regressed**", 1),
        (1.0, 1.2, "met", 0),
        (1.1, 1.2, "**missed**, as is known", 0),
        (1.3, 1.2, "**regressed**", 1),
    ],
)
def test_a_known_miss_is_shown_and_only_a_worse_figure_is_a_regression(
    figure, known_up_to, verdict, regressions
):
    table = Table()
    assert table.at_most(Samples([figure]), 1, known_up_to=known_up_to) == (verdict, "≤ 1")
    assert table.regressions == regressions
