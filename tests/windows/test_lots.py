"""A lot where names are restricted, and an open table cannot be replaced."""

from contextlib import ExitStack
from pathlib import Path

import vnactl
from tests.support.lots import AWKWARD, folders_of, rows_of, small
from tests.support.runs import Heard
from tests.windows.test_held_files import held
from vnactl.session import events


def test_the_lot_goes_on_while_its_table_is_held_and_the_table_catches_up():
    heard, rows = Heard(), []
    with ExitStack() as excel:

        def listener(event):
            heard(event)
            if isinstance(event, events.SampleFinished):
                rows.append(len(rows_of(Path("lot"))))
                if event.sample == "001":
                    excel.enter_context(held(Path("lot", "lot.csv")))
                elif event.sample == "003":
                    excel.close()

        lot = vnactl.lot(small(), "lot", samples=4, listener=listener, report=False)

    assert (rows, lot.warnings) == ([1, 1, 1, 4], ())
    assert sum("another program" in notice.text for notice in heard.of(events.Notice)) == 1


def test_names_that_windows_forbids_get_folders_that_solve_opens():
    names = [*AWKWARD, "aux", "COM1", "a\\b", "end.", "x" * 200]

    vnactl.lot(small(), "lot", samples=names, report=False)

    folders = [folder for _, folder in folders_of(Path("lot"))]
    assert len({folder.upper() for folder in folders}) == len(names)
    for name, folder in zip(names, folders, strict=True):
        assert vnactl.solve(Path("lot", folder), report=False).summary["antenna"] == name.strip()
