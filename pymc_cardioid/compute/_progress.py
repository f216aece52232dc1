"""A progress bar for terminals and notebooks, which appears only once work proves long."""

import time
from typing import Any, Self

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1


class ProgressBar:
    """A context manager that counts finished work."""

    def __init__(self, description: str, total: int, *, enabled: bool) -> None:
        self._console = Console(stderr=True)
        self._enabled = enabled and (self._console.is_terminal or self._console.is_jupyter)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        # Rich would otherwise move what any thread prints to the bar's own stream.
        options: Any = dict.fromkeys(["auto_refresh", "redirect_stdout", "redirect_stderr"], False)
        self._progress = Progress(*columns, console=self._console, **options)
        self._task = self._progress.add_task(description, total=total)
        self._next_draw = time.monotonic() + QUIET_SECONDS
        self._shown = False
        self._cell: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._cell is not None:
            self._draw()
        elif self._shown:
            self._progress.stop()

    def advance(self, amount: int) -> None:
        """Count `amount` more units as done. Zero just gives the bar a chance to appear."""
        self._progress.advance(self._task, amount)
        if self._enabled and time.monotonic() >= self._next_draw:
            self._draw()
            self._shown = True
            self._next_draw = time.monotonic() + _REDRAW_SECONDS

    def _draw(self) -> None:
        if not self._console.is_jupyter:
            self._progress.start()
            self._progress.refresh()
            return
        # Rich's live display needs ipywidgets in a notebook. An updated output does not.
        from IPython.display import display

        bar = self._progress.make_tasks_table(self._progress.tasks)
        if self._cell is None:
            self._cell = display(bar, display_id=True)
        else:
            self._cell.update(bar)
