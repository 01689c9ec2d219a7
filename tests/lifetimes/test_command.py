import json

import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.support import ROOT, close

EXAMPLES = ROOT / "bayes_hazard/data/examples"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        arguments = ["lifetimes", *map(str, arguments)]
        assert main(arguments) == 0
        text = capsys.readouterr().out
        assert main([*arguments, "--json"]) == 0
        return text, json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    "content",
    [
        "time\n6.5*\n7\n1200+\n9\n",
        "Item;Lifetime (h);Status\r\nd;6,5;0\r\nc;7;1\r\nb;1.200,0 *;no\r\na;9;yes\r\n",
        "start,stop,event\n0,6.5,censored\n0,7,failed\n0,1200,0\n0,9,1\n",
    ],
)
def test_tables_as_people_write_them(write, content):
    data = bh.lifetimes.read(write(content))
    assert (sorted(data.window_end), sorted(data.failure_age)) == ([6.5, 7, 9, 1200], [7, 9])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,failures\n5,3\n6,20\n", "--column count=failures"),
        ("time,censored\n5,1\n6,0\n", "programs differ"),
        ("time,ok\n5,1\n6,0\n", "'ok' may be one"),
        ("id,time\na,5\na,6\n", "several rows"),
        ("time,end\n5,10\n7,10\n", "'time' could be the age at the end, as could 'end'"),
        ("time,event,frequency\n5,1,50\n6,0,60\n", "'frequency' may be the number of items"),
        ("time,mode\n5,wear\n7,Suspended\n", "holds 'suspended'"),
        ("time\n5\n~6\n", "line 3"),
        ("5\n6*\n", "header"),
    ],
)
def test_unclear_tables_stop(write, content, message):
    with pytest.raises(bh.InputError, match=message):
        bh.lifetimes.read(write(content))


def test_a_doubtful_column_can_be_named(write):
    path = write("time,end,frequency,entry_age\n5,10,50,1\n7,10,60,2\n")
    data = bh.lifetimes.read(path, columns={"age": "time", "start": "entry_age"}, labels="frequency")
    assert (data.window_start.tolist(), data.window_end.tolist()) == ([1, 2], [5, 7])


def test_bad_rows_can_be_set_aside(write, tmp_path):
    data = bh.lifetimes.read(write("time\n5\nx*\n7*\n"), set_aside=tmp_path / "bad.csv")
    assert (data.n_components, data.n_failures) == (2, 1)
    assert "x*" in (tmp_path / "bad.csv").read_text()
    assert "Set aside" in bh.lifetimes.fit(data).warnings[0]


def test_the_command_ranks_and_saves(run, tmp_path):
    text, document = run(EXAMPLES / "ball_bearings.csv", "--ages", "50", "--save", tmp_path / "fit.nc")
    assert [row["model"] for row in document["ranking"]["models"]][::5] == ["gamma", "exponential"]
    assert "Kaplan-Meier" in text
    assert bh.load(tmp_path / "fit.nc").survival(50).iloc[0].to_dict() == document["survival"][0]


def test_the_command_tests_a_fit(run):
    _, document = run(EXAMPLES / "ball_bearings.csv", "--distribution", "exponential", "--test", "--seed", "1")
    assert document["test"]["holds"] is False


def test_the_command_takes_covariates_and_causes(run, write):
    _, document = run(
        EXAMPLES / "motorettes.csv",
        "--distribution",
        "weibull",
        "--covariates",
        "temperature",
        "--at",
        "temperature=130",
    )
    assert document["quantiles"][2]["estimate"] == close(29914, 1e-4)
    _, document = run(EXAMPLES / "leukemia.csv", "--covariates", "group", "--effect", "proportional")
    assert document["cox"]["group[control]"]["estimate"] == close(1.572125)
    _, document = run(write("time,mode\n1,a\n2,b\n3,b\n4*,\n5,b\n"), "--cause", "mode", "--distribution", "exponential")
    assert document["probabilities"]["b"]["estimate"] == close(0.75)


def test_the_command_states_a_result_with_no_failures(run, write):
    _, document = run(write("time\n10*\n10*\n"))
    assert document["parameters"]["rate"]["upper"] == close(2.995732 / 20)
    _, document = run(write("time\n10*\n10*\n"), "--distribution", "weibull", "--distribution", "exponential")
    assert document["distribution"] == "exponential"
    assert "cannot be ranked" in document["warnings"][0]


def test_a_refused_command_saves_nothing(tmp_path):
    path = tmp_path / "fit.nc"
    assert main(["lifetimes", str(EXAMPLES / "switches.csv"), "--at", "x=1", "--save", str(path)]) == 2
    assert not path.exists()


@pytest.mark.parametrize(
    "options", [["--draws", "10"], ["--gaps"], ["--observed-to", "5"], ["--distribution", "constant"]]
)
def test_options_that_do_not_apply_exit_2(options, capsys):
    assert main(["lifetimes", str(EXAMPLES / "switches.csv"), *options]) == 2
    assert capsys.readouterr().err.startswith("Error: ")
