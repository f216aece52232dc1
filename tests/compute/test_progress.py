import functools
import io
from unittest import mock

import pytest
from rich.console import Console

import pymc_cardioid as pc
from pymc_cardioid.compute import _progress
from tests import reference


@pytest.mark.parametrize(
    ("is_long", "is_terminal", "enabled", "shown"),
    [
        (True, True, True, True),
        (False, True, True, False),
        (True, False, True, False),
        (True, True, False, False),
    ],
)
def test_bar_needs_long_work_a_terminal_and_consent(
    monkeypatch, is_long, is_terminal, enabled, shown
):
    screen = io.StringIO()
    console = functools.partial(Console, file=screen, force_terminal=is_terminal, _environ={})
    monkeypatch.setattr(_progress, "Console", console)
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0 if is_long else float("inf"))
    pc.uniformity_test(reference.uniform(30, 2, 1), n_resamples=120, progressbar=enabled)
    assert ("120/120" in screen.getvalue()) if shown else (screen.getvalue() == "")


def test_bar_updates_one_output_of_a_notebook(monkeypatch):
    monkeypatch.setattr(_progress, "Console", functools.partial(Console, force_jupyter=True))
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    with mock.patch("IPython.display.display") as display:
        pc.uniformity_test(reference.uniform(30, 2, 1), n_resamples=120)
    display.assert_called_once()
    last = display.return_value.update.call_args.args[0]
    assert "120/120" in last._repr_mimebundle_(None, None)["text/html"]


def test_what_is_printed_under_a_bar_stays_in_stdout(monkeypatch, capsys):
    console = functools.partial(Console, file=io.StringIO(), force_terminal=True, _environ={})
    monkeypatch.setattr(_progress, "Console", console)
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    with _progress.ProgressBar("Work", 2, enabled=True) as bar:
        bar.advance(1)
        print("a line")
    assert capsys.readouterr().out == "a line\n"
