import sys
from types import SimpleNamespace

import pytest

from sbaskit import cli
from sbaskit.base.running import logger


@pytest.fixture
def shell(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["sbaskit", *map(str, words)])
        monkeypatch.setattr(logger, "handlers", [])
        with pytest.raises(SystemExit) as end:
            cli.main()
        out, err = capsys.readouterr()
        failure = end.value.code
        return SimpleNamespace(
            out=out,
            err=err,
            error=failure if isinstance(failure, str) else "",
            failed=bool(failure),
        )

    return run
