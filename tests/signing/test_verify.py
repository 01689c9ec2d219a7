"""`verify`."""

import dataclasses
import shutil

import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.storage import netcdf
from tests.plants import plants
from tests.signing.fleet import STORED, WITHOUT, log, write_log


def rewrite(change):
    """A file as another release or machine might have written it."""
    _, manifest, groups = netcdf.read("signed.nc")
    change(manifest["answer"])
    netcdf.write("signed.nc", manifest, groups)


def test_a_copy_is_verified_from_anywhere(folder, run, monkeypatch):
    monkeypatch.chdir(folder.parent)
    document = run("verify", "work/signed.nc", "--json")
    assert (document["verified"], document["result"], document["versions"]) == (True, "identical", {})
    assert {(each["status"], each["path"]) for each in document["inputs"]} == {
        ("same", str(folder.resolve() / name)) for name in ("log.csv", "register.csv")
    }


def test_changed_inputs_are_named_with_their_effect(folder, run):
    write_log("log.csv", log().query("date < '2015'  or component > 'T'"))
    document = run("verify", "signed.nc", "--json", status=4)
    assert {each["name"]: each["status"] for each in document["inputs"]} == {
        "register.csv": "same",
        "log.csv": "changed",
    }
    assert document["conclusion"][0] == "Not verified: the inputs differ and the result differs."
    assert min(each["errors"] or 0 for each in document["figures"]) < -10


def test_missing_inputs_are_found_in_a_folder(folder, run):
    (folder / "moved").mkdir()
    for name in ("log.csv", "register.csv"):
        shutil.move(name, "moved")
    printed = " ".join(run("verify", "signed.nc", status=4).out.split())
    assert all(words in printed for words in ("Missing: ", "(--folder)", "The result is identical"))
    assert run("verify", "signed.nc", "--folder", "moved").out.startswith("Verified.")


def test_other_versions_and_other_draws_are_no_fault(folder, run):
    def change(record):
        record["arguments"]["seed"], record["provenance"]["versions"]["numpy"] = 2, "0.1"

    # These age beyond doubt and have no dates, so no seed can change the finding or its cause.
    bh.answer(plants(), seed=1, without=WITHOUT).save("signed.nc")
    rewrite(change)
    document = run("verify", "signed.nc", "--json")
    assert (document["result"], document["versions"]["numpy"]["saved"]) == ("within Monte Carlo error", "0.1")
    errors = pd.DataFrame(document["figures"])["errors"]
    assert 0.3 < (errors**2).mean() ** 0.5 < 2


@pytest.mark.parametrize("what", ["rate", "finding"])
def test_a_result_that_cannot_be_repeated(folder, run, what):
    def change(record):
        if what == "finding":
            record["document"]["finding"] = "improving"
        else:
            record["tables"]["rates"]["estimate"][2] *= 1.25

    rewrite(change)
    verdict, *_, last = run("verify", "signed.nc", "--json", status=4)["conclusion"]
    assert verdict == "Not verified: the result differs."
    assert ("The finding was improving" if what == "finding" else "The largest difference is in the rate") in last


def test_answers_from_python(tmp_path):
    assert list(bh.verify(STORED / "answer_demands.nc").inputs["status"]) == ["same"]
    data, path = bh.read(pd.read_csv(STORED / "answer_demands.csv")), tmp_path / "answer.nc"
    found = bh.answer(data, seed=1, priors=bh.Priors(bh.priors.lognormal(0.01, 3)))
    found.save(path)
    result = bh.verify(path)
    assert (found.provenance["command"], result.result, result.warnings[0].code) == (
        None,
        "identical",
        "inputs-not-checked",
    )
    dataclasses.replace(found, _arguments=type(found._arguments).of(bh.Priors(rate_spread=object()))).save(path)
    with pytest.raises(bh.InputError, match="only Python can state"):
        bh.verify(path)
