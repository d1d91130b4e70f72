import sys

import pytest

from sim.cli import main


@pytest.fixture
def zonesim(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder. Gives its exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["zonesim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return stop.value.code or 0, printed.out + printed.err

    return call
