"""A row of the trace that starts a new run of the method."""

import copy
import pickle

import pytest

from kernelqp import Trace, TraceRow
from kernelqp.display.terminal import print_row
from kernelqp.result import restarted

FIRST, SECOND, THIRD = (TraceRow(k, k, *[0.5] * 10) for k in range(3))
WHY = "The last run stalled."
TRACE = Trace([FIRST, restarted(SECOND, WHY), THIRD])


def test_it_is_still_a_row_of_twelve_values_and_its_reason_cannot_be_set():
    row = restarted(SECOND, WHY)
    assert (isinstance(row, TraceRow), len(row), row, row._asdict()) == (True, 12, SECOND, SECOND._asdict())
    assert (row.restart, SECOND.restart, row._replace(iteration=7).restart) == (WHY, None, None)
    assert (restarted(row, "Another.").restart, row.restart) == ("Another.", WHY)
    for each in (row, SECOND):
        with pytest.raises(AttributeError):
            each.restart = "Changed."


def test_the_reason_survives_copying_and_every_kind_of_pickle():
    pickled = [pickle.loads(pickle.dumps(TRACE, protocol)) for protocol in range(pickle.HIGHEST_PROTOCOL + 1)]
    for twin in (list(map(copy.copy, TRACE)), copy.deepcopy(TRACE), *pickled):
        assert (twin, [row.restart for row in twin]) == (TRACE, [None, WHY, None])


def test_it_is_the_last_column_of_the_dataframe():
    table = TRACE.to_dataframe()
    assert list(table.columns) == list(Trace().to_dataframe().columns) == [*TraceRow._fields[1:], "restart"]
    assert table["restart"].to_dict() == {0: None, 1: WHY, 2: None}


def test_each_panel_of_the_plot_marks_it():
    for axes in TRACE.plot().axes:
        assert [line.get_xdata()[0] for line in axes.lines if line.get_label() == "restart"] == [1]


def test_the_reason_is_printed_before_its_row_within_80_columns(capsys):
    print_row(SECOND)
    plain, why = capsys.readouterr().out, " ".join([WHY] * 5)
    print_row(restarted(SECOND, why))
    *reason, row = capsys.readouterr().out.splitlines()
    assert (" ".join(reason).split(), row + "\n") == (["restart:", *why.split()], plain)
    assert max(map(len, reason)) <= 80
