import json
import shutil

import pytest

from bayes_hazard.cli import main
from tests.signing.fleet import SIGNED, STORED, write_log


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        capsys.readouterr()
        found = main(list(map(str, words)))
        printed = capsys.readouterr()
        assert found == status, printed.err
        return json.loads(printed.out, parse_constant=pytest.fail) if "--json" in words and printed.out else printed

    return run


@pytest.fixture(scope="session")
def signed_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signed")
    shutil.copy(STORED / "answer_register.csv", folder / "register.csv")
    write_log(folder / "log.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main([*SIGNED, "--save", "signed.nc"]) == 0
    return folder


@pytest.fixture
def folder(signed_folder, tmp_path, monkeypatch):
    """A working folder with a copy of `signed.nc` and of its inputs."""
    monkeypatch.chdir(shutil.copytree(signed_folder, tmp_path / "work"))
    return tmp_path / "work"
