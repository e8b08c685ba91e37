"""Rows of a table."""

import csv
import io
import random

from waitbound.booking.policy import Policy
from waitbound_adapters.table.reading import Layout, Table

LAYOUT = Layout(fields={"a": (), "b": ()}, required=({"a", "b"},))
PIECES = [*"xxx111  ,-='\t", "NULL", "\\N"]


def test_a_cell_is_read_alike_whether_or_not_another_needs_tidying():
    rng = random.Random(0)
    rows = [["".join(rng.choices(PIECES, k=rng.randint(0, 4))) for _ in "ab"] for _ in range(2000)]

    def cells(other):
        text = io.StringIO()
        csv.writer(text).writerows([["a", "b", "other"], *([*row, other] for row in rows)])
        return [
            row.cells for row in Table(text.getvalue().encode(), LAYOUT, Policy().formats).rows()
        ]

    assert len(cells("plain")) == len(rows)
    assert cells("plain") == cells("untidy ")
