"""Points to the runs nearby, when a command was given the wrong folder or none."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vnactl.errors import InputError
from vnactl.files import run_names as names

_MOST_RUNS = 5


@contextmanager
def suggesting_runs(folder: Path) -> Iterator[None]:
    """Add the runs in or around `folder` to a refusal, unless it is a run itself."""
    try:
        yield
    except InputError as error:
        with suppress(OSError):  # A folder that cannot be read has no hint to give.
            if not _is_run(folder):
                error.remedy += _listing(folder)
        raise


def _listing(folder: Path) -> str:
    nearby = (folder.parent, *folder.glob("*"), *folder.glob("runs/*"))
    runs = sorted(filter(_is_run, nearby), key=lambda run: run.stat().st_mtime, reverse=True)
    runs.sort(key=_has_results)
    lines = [f"\n  {run}{'' if _has_results(run) else '  (unfinished)'}" for run in runs]
    more = f"\n  and {len(runs) - _MOST_RUNS} more" if len(runs) > _MOST_RUNS else ""
    return f"\nThese folders are runs:{''.join(lines[:_MOST_RUNS])}{more}" if runs else ""


def _is_run(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (names.MANIFEST, names.REQUEST))


def _has_results(run: Path) -> bool:
    return (run / names.RESULTS).is_dir()
