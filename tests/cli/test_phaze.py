"""The PHAZE interpreter: syntax, prompts, switches, β₀, files, plots and errors."""

import io
import math
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from bayes_hazard.cli.phaze import plots
from bayes_hazard.cli.phaze.commands import COMMANDS
from bayes_hazard.model.region import Region
from tests.support import MIXED, VALVES_FILE, close, events

START = ("gd valves.dat", "sm e")


class Run(NamedTuple):
    out: str
    err: str

    @property
    def last(self):
        """What followed the last line of input."""
        return self.out.rpartition("-> ")[2].partition("\n")[2]


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def readline(self):
        if (line := super().readline()) == "^C\n":
            raise KeyboardInterrupt
        return line


@pytest.fixture
def phaze(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(VALVES_FILE, "valves.dat")

    def phaze(*lines, status=0, terminal=False):
        text = "".join(f"{line}\n" for line in lines)
        monkeypatch.setattr("sys.stdin", (Terminal if terminal else io.StringIO)(text))
        assert main(["phaze"]) == status
        run = Run(*capsys.readouterr())
        assert "unexpectedly" not in run.err
        return run

    return phaze


def status_of(phaze, *lines, status=0):
    text = phaze(*lines, "st", status=status).last
    return {*re.findall(r"(\w\w) is on", text)}, float(re.search(r"beta0 is (\S+)\.\n", text)[1])


def printed(*values):
    return [f"{value:.3E}" for value in values]


def figures(text):
    return re.findall(r"-?\d\.\d{3}E[+-]\d+", text)


@pytest.mark.parametrize(
    ("plain", "spellings"),
    [
        ("ml b", ["MLB", "ml,b", "ML=b", "  ml ,= B ", "Ml\tbeta", "ml b # why"]),
        ("ci b 90", ["cib90", "CI,B,9e1", "ci b=90.", "ci b 90%"]),
        ("ci + 90", ["ci+90", "ci both 90"]),
        ("ci h 80 5e4", ["cih80,50000", "ci h 80 5D4"]),
        ("te -1e-5", ["te-1e-5", "te=-.00001"]),
        ("hf r 0 1e5 2", ["hfr0,1e5,2", "HF range 0 1e5 2"]),
        ("h i", ["hi", "help inference"]),
    ],
)
def test_free_format(phaze, plain, spellings):
    expected = phaze(*START, plain).last
    assert expected
    assert [phaze(*START, line).last for line in spellings] == [expected] * len(spellings)


@pytest.mark.parametrize(
    ("whole", "pieces"),
    [
        ("ml b", ["ml", "# a comment is no answer", "b"]),
        ("ci h 80 5e4", ["ci", "h", "80", "5e4"]),
        ("ci h 80 5e4", ["ci", "h 80 5e4"]),
        ("hf 5e4", ["hf", "5e4"]),
        ("hf r 0 130032 20", ["hf r", "", ""]),
        ("hf r 10 20 2", ["hf r 10", "20", "2"]),
        ("sb 1e-5", ["sb", "1e-5"]),
        ("sm w", ["sm", "w"]),
        ("gd valves.dat", ["gd", "valves.dat"]),
    ],
)
def test_missing_arguments_are_asked_for(phaze, whole, pieces):
    assert phaze(*START, *pieces).last == phaze(*START, whole).last != ""


def test_the_parameter_is_remembered(phaze):
    assert phaze(*START, "ml b", "cc").last == phaze(*START, "ml b", "cc b").last
    assert "interval for lambda0" in phaze(*START, "le", "cc l", "ci 90").last
    assert "MLE of lambda0" in phaze(*START, "ci o 90", "ml").last
    assert "Which parameter?" in phaze(*START, "ml h 5", "cc", "b").out


def test_a_script_from_dos(phaze, monkeypatch, capsys):
    script = b"\xef\xbb\xbfGD valves.dat\r\n# caf\xe9\r\n* note\r\n\r\nSM E\r\nML B\r\n\x1a"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(script), encoding="utf-8"))
    assert main(["phaze"]) == 0
    assert "1.336E-05" in capsys.readouterr().out


def test_help_covers_the_commands_of_table_1(phaze):
    listed = re.findall(r"(?m)^([A-Z]{2}) [a-z\[ ].{8} ?[A-Z]", phaze("hd", "hi", "ho").out)
    table_1 = "AN CC CD CI DD DU FL GD HF KS LE ML OU PF QQ SB SD SM SN ST TE"
    assert set(listed) == {*table_1.split(), "PB"}
    assert "model = 'exponential'" in phaze(*START, "du").last


@pytest.mark.parametrize(
    ("lines", "on"),
    [
        ([], set()),
        (["fl"], {"FL"}),
        (["an"], {"AN", "FL", "LE"}),
        (["an", "an"], {"FL", "LE"}),
        (["an", "fl"], {"LE"}),
        (["an", "pf", "le"], {"PF"}),
        (["fl", "le"], {"FL", "LE"}),
        (["an", "sm w", "gd valves.dat"], {"AN", "FL", "LE"}),
        (["ml +", "ci l 90"], set()),
        *(([line], {"LE"}) for line in ("hf 5", "ml h 5", "ci h 90 5", "ci + 90", "ci o 90", "pb 5")),
    ],
)
def test_switches(phaze, lines, on):
    assert status_of(phaze, *START, *lines)[0] == on


@pytest.mark.parametrize(
    ("lines", "beta0"),
    [
        *(([line], 0) for line in ("gd valves.dat", "sm l", "cd", "cd 5", "le", "fl", "an")),
        *(([line], 2e-5) for line in ("pf", "sn 5", "te 0", "ks", "qq", "cc l", "ml l", "ci l 90", "gd none")),
        *(([line], 1.336e-5) for line in ("ml b", "ml +", "cc b", "cc +", "ci b 90", "ci + 90", "hf 5")),
        (["an", "ml b"], 1.071e-5),
        (["an", "cc b"], 1.336e-5),
    ],
)
def test_beta0(phaze, lines, beta0):
    assert status_of(phaze, *START, "sb 2e-5", *lines)[1] == beta0


@pytest.mark.parametrize("line", ["te", "ks", "qq", "cc l", "ml l", "ci l 90"])
def test_commands_assume_beta0(phaze, line):
    first, second = (phaze(*START, f"sb {beta}", line).last for beta in ("2e-5", "3e-5"))
    assert "beta = 2.000E-05" in first
    assert first.replace("2.000E-05", "3.000E-05") != second


def test_te_ignores_the_full_likelihood(phaze):
    assert "Statistic: 2.043" in phaze(*START, "an", "te 0").last


def test_without_le_each_component_has_its_own_rate(phaze, valves):
    fit = bh.fit_mle(valves, "exponential", group="component")
    shown = figures(phaze(*START, "fl", "ml +").last)
    assert shown[1:-1] == printed(fit.beta, *fit.lambda0[fit.lambda0 > 0])
    assert figures(re.search("MOV-1A.*", phaze(*START, "ml l").last)[0]) == printed(1 / 88584)
    assert figures(re.search("MOV-2E .*", phaze(*START, "ci l 90").last)[0]) == printed(-math.log(0.05) / 22608)


def test_table_2(phaze, valves):
    full, conditional = (bh.fit_mle(valves, "exponential", each) for each in ("full", "conditional"))
    limits = ["lower", "upper"]
    assert figures(phaze(*START, "an", "ci b 80").last)[:2] == printed(*full.summary(0.8).loc["beta", limits])
    assert figures(phaze(*START, "an", "ci l 80").last)[:2] == printed(*full.summary(0.8).loc["lambda0", limits])
    exact = conditional.lambda0_interval(0.8, beta=0).iloc[0][limits]
    assert figures(phaze(*START, "le", "fl", "ci l 80").last) == printed(*exact)
    lower, upper = conditional.hazard(5e4, 0.8).iloc[0][limits]
    estimate = full.hazard(5e4)["estimate"][0]
    assert figures(phaze(*START, "fl", "ci h 80 5e4").last)[:3] == printed(lower, estimate, upper)
    assert figures(phaze(*START, "fl", "ml h 5e4").last)[:1] == printed(estimate)


@pytest.mark.parametrize(
    ("lines", "form", "settings"),
    [
        (["cd 5e4"], "exponential", {"center": 5e4}),
        (["cd", "sm l"], "linear", {"center": True}),
        (["sm l", "cd 5e4", "cd"], "linear", {}),
        (["sm l", "cd 0", "cd"], "linear", {"center": True}),
        (["cd", "sm w", "sn 5e4"], "weibull", {"t0": 5e4}),
        (["sm w", "sn 5e4", "sn"], "weibull", {}),
        (["sm w", "sn 5e4", "gd valves.dat"], "weibull", {}),
    ],
)
def test_cd_and_sn(phaze, valves, lines, form, settings):
    fit = bh.fit_mle(valves, form, **settings)
    assert figures(phaze(*START, *lines, "an", "ml +").last)[1:3] == printed(fit.beta, fit.lambda0)


@pytest.mark.parametrize(("switch", "likelihood"), [("fl", "full"), ("le", "conditional")])
def test_the_posterior_band_states_its_priors(phaze, valves, switch, likelihood):
    posterior = bh.fit_bayes(valves, "weibull", likelihood, method="exact")
    text = phaze(*START, "sm w", switch, "pb 1e5").last
    assert figures(text)[:3] == printed(*posterior.hazard(1e5).iloc[0][["lower", "estimate", "upper"]])
    for prior in posterior.priors.values():
        assert prior in " ".join(text.split())


def test_the_ellipse_is_at_the_chi_square_distance(phaze, valves):
    fit = bh.fit_mle(valves, "exponential")
    phaze(*START, "pf", "ci o 90", "y", "both.csv", "title")
    table = pd.read_csv("both.csv", skiprows=1)
    assert (table["region"] == "conditional region").sum() == 21
    ellipse = table[table["region"] == "confidence ellipse"]
    error = np.c_[ellipse["beta"] - fit.beta, np.log(ellipse["upper"] / fit.lambda0)]
    assert list((error @ fit.information.to_numpy() * error).sum(axis=1)) == close([-2 * math.log(0.1)] * len(error))
    middle = figures(phaze(*START, "an", "ci + 90").last)[30:33]
    reach = math.exp(math.sqrt(-2 * math.log(0.1) / 47))
    assert middle == printed(fit.beta, fit.lambda0 / reach, fit.lambda0 * reach)


def test_interval_bars():
    scale = plots.Scale(0, plots.WIDTH - 1)
    assert plots.interval_bar(scale, 1, 3, 8, 6).rstrip() == " (-*--I-)"
    assert plots.interval_bar(scale, 1, 1, 3, 3).rstrip() == " *-I"
    assert plots.interval_bar(scale, -math.inf, 2, math.inf, math.nan) == "<-*".ljust(plots.WIDTH - 1, "-") + ">"


def test_an_overlay_marks_each_region_and_their_overlap():
    def box(top, left, right):
        return Region("box", 0.9, np.array([0, top]), np.full(2, left), np.full(2, right))

    lines = plots.region_plot([box(20, 0, 30), box(10, 20, 54)], 0, 20).splitlines()
    assert lines[1] == "   2.00E+01 +" + "/" * 31
    assert lines[21] == "          0 +" + "/" * 20 + "X" * 11 + "\\" * 24
    assert lines[23].split() == [f"{math.exp(power):.2E}" for power in (0, 27, 54)]


def test_a_qq_plot_has_the_observed_values_across(phaze):
    lines = plots.qq_plot(np.array([0.0, 54]), np.array([0.0, 27]), "age").splitlines()
    assert [(row, line.index("*") - 13) for row, line in enumerate(lines[1:]) if "*" in line] == [(10, 54), (20, 0)]
    assert phaze(*START, "qq").last.count("follows the dots") == 2


@pytest.mark.parametrize(
    ("line", "columns"),
    [
        ("cc b", "component lower estimate upper rest p_value"),
        ("ci + 90", "beta lower upper region"),
        ("hf r 0 9 3", "age estimate lower upper"),
        ("pb r 0 9 3", "age estimate lower upper mean error_factor"),
        ("ks", "clock observed model_cdf empirical_cdf"),
        ("qq", "clock expected observed"),
    ],
)
def test_plot_files(phaze, line, columns):
    phaze(*START, "pf", line, "yes", "my plot.csv", "# a title, with = signs")
    assert Path("my plot.csv").read_text().splitlines()[:2] == ["# a title, with = signs", columns.replace(" ", ",")]


def test_plot_files_can_be_declined(phaze, tmp_path):
    assert phaze(*START, "pf", "cc +", "n", "y", "NONE", "hf 5", "ml b").out.count("Write a plot file") == 2
    assert [path.name for path in tmp_path.iterdir()] == ["valves.dat"]


def test_reserved_file_names(phaze, tmp_path):
    run = phaze("gd help", "valves.dat", "gd None", "ou HELP", "none", "gd quit", "dd")
    assert run.out.count("QUIT ends the session") == 2
    assert "still those of valves.dat" in run.out
    assert "-> dd" not in run.out
    assert [path.name for path in tmp_path.iterdir()] == ["valves.dat"]


def test_the_echo_holds_errors_and_can_move_or_stop(phaze):
    phaze("ou first", "# one", "oops", "ou=second,", "# two", "ou none", "# three", status=2)
    assert Path("first").read_text().startswith("-> # one\n-> oops\nError at line 3: 'oops' is not a command")
    assert Path("second").read_text() == "-> # two\n-> ou none\n"


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("lines", [["ou ./link"], ["pf", "ks", "y", "valves.dat", "title"]])
def test_a_data_file_is_never_written(phaze, lines, terminal):
    Path("link").hardlink_to("valves.dat")
    run = phaze(*START, *lines, "ml b", status=0 if terminal else 2, terminal=terminal)
    assert run.err.count("Error") == run.err.count("is a data file") == 1
    assert Path("valves.dat").read_bytes() == VALVES_FILE.read_bytes()
    assert "1.336E-05" in run.out


def test_a_plot_file_cannot_be_the_echo_file(phaze):
    assert "is the echo file" in phaze(*START, "ou log", "pf", "ks", "y", "log", "title", terminal=True).err


@pytest.mark.parametrize("lines", [["ou old"], ["pf", "ks", "y", "old", "title"]])
def test_an_existing_file_changes_only_by_consent(phaze, lines):
    old = Path("old")
    old.write_text("precious\n")
    script = phaze(*START, *lines, "an", status=2)
    assert script.err.count("Error") == script.err.count("old exists") == 1
    assert "AN is on" in script.last
    for answer in ("k", "", "an"):
        phaze(*START, *lines, answer, terminal=True)
    assert old.read_text() == "precious\n"
    phaze(*START, *lines, "a", "q", terminal=True)
    added = old.read_text().removeprefix("precious\n")
    assert "" != added != old.read_text()
    phaze(*START, *lines, "r", "q", terminal=True)
    assert old.read_text() == added


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("zz", "not a command"),
        ("Q-Q plot", "Did not expect '-Q plot'"),
        ("an now", "Did not expect"),
        ("sm we", "Did not expect"),
        ("sm x", "model must be one of"),
        ("h z", "class must be one of"),
        ("cc h", "parameter must be one of"),
        ("ci b 100", "between 0 and 100"),
        ("ci b ninety", "Expected a number"),
        ("sb 1e999", "Expected a number"),
        ("te 1x", "Expected a number"),
        ("hf 50,000", "Did not expect"),
        ("hf -1", "at least 0"),
        ("hf r 9 1 4", "two rising ages"),
        ("hf r 1 9 2.5", "whole number"),
        ("sn 0", "above 0"),
        ("cd -1", "at least 0"),
        ("gd missing.dat", "still those of valves.dat"),
        ("gd .", "Cannot read"),
        ("gd a\0b", "not a file name"),
        ("ou no/such/file", "no folder"),
    ],
)
def test_a_bad_command_changes_nothing_and_the_script_goes_on(phaze, line, message):
    run = phaze(*START, "sb 2e-5", line, "st", status=2)
    assert run.err.startswith("Error at line 4: ")
    assert message in run.err
    assert run.last == phaze(*START, "sb 2e-5", "st").last


def test_other_errors(phaze):
    assert "no data yet" in phaze("ks", "dd", status=2).err
    assert "outside the weibull form's range" in phaze(*START, "sm w", "sb -2", status=2).err
    assert "input ended" in phaze(*START, "ci b", status=2).err
    assert "0.9%, not 90%" in phaze(*START, "ci b 0.9").err


def test_a_fault_in_one_command_does_not_end_the_session(phaze, monkeypatch, capsys):
    monkeypatch.setitem(COMMANDS, "DD", COMMANDS["DD"]._replace(run=lambda session, line: 1 / 0))
    monkeypatch.setattr("sys.stdin", io.StringIO("dd\nst\n"))
    assert main(["phaze"]) == 2
    out, err = capsys.readouterr()
    assert "ZeroDivisionError" in err
    assert "beta0 is 0" in out


def test_at_a_terminal_a_missing_file_is_asked_for_again_and_ctrl_c_cancels(phaze):
    run = phaze("gd missing", "valves.dat", "sm e", "ci b", "^C", "ml b", terminal=True)
    assert "Cancelled" in run.out
    assert "1.336E-05" in run.out


def test_warnings_reach_the_user_but_for_the_linear_model_s_monotonicity(phaze, valves):
    with pytest.warns(bh.HazardWarning, match="not monotone"):
        bh.fit_mle(valves, "linear", "conditional").summary(0.99)
    assert "not monotone" not in phaze(*START, "sm l", "ci b 99").err
    assert phaze(*START, "sm w", "hf 5", "hf 5").err.count("not monotone") == 2
    assert "cut off" in phaze(*START, "sm l", "an", "ci b 90").err
    assert "outside those observed" in phaze(*START, "hf 1e6").err
    assert "expected counts" in phaze(*START, "cc l").err


def test_limits_that_are_not_numbers_are_said_in_words(phaze):
    assert ", infinity)" in phaze(*START, "sm l", "ci b 90").last
    assert "goes on to beta = infinity" in phaze(*START, "sm l", "ci + 90").last
    assert "cut off at the bound" in phaze(*START, "sm l", "cd", "ci + 90").last


def test_an_infinite_mle_as_beta0(phaze):
    Path("late.dat").write_text("a 0. 0. 10. 3 8 9.137 9.571\n")
    run = phaze("gd late.dat", "sm l", "ml b", "ks", "te", status=2)
    assert "likelihood: infinity" in run.out
    # In the limit the c.d.f. is (t/10)², and the first failure is the farthest.
    assert "Statistic: 0.640" in run.out
    assert "Error at line 5: beta0 is infinity" in run.err


AWKWARD = {
    "gaps": events(MIXED).to_csv(index=False),
    "counts": "component,start,end,failures\na,0,5,1\na,5,9,4\nb,0,9,3\n",
    "exposure": "component,failures,exposure\na,1,5\nb,4,7\n",
    "no failure": "a 0. 0. 10. 0\nb 0. 2. 8. 0\n",
    "one failure": "a 0. 0. 10. 1 4\n",
    "only a replacement": "a 0. 0. 10. 1 10 r\nb 0. 0. 5. 0\n",
    "at the end": "a 0. 1. 10. 2 10 10\n",
}


@pytest.mark.parametrize("model", "elw")
@pytest.mark.parametrize("records", AWKWARD)
def test_awkward_records_get_an_answer_or_a_reason(phaze, records, model):
    Path("records").write_text(AWKWARD[records])
    inference = "ks;qq;ml l;ci l 90;cc +;te;ml +;ks;qq;ml l;ci b 90;ci + 90;ci o 90;hf r 0 10 2;pb 5"
    lines = f"gd records;dd;sd;sm {model};{inference};an;{inference};st".split(";")
    run = phaze(*lines, terminal=True)
    assert "Read records" in run.out
    assert not re.search(r"(?i)\b(nan|inf)\b", run.out)


def test_a_table_without_dates_has_no_calendar_test(phaze):
    Path("events.csv").write_text(AWKWARD["gaps"])
    run = phaze("gd events.csv", "sd", "sm w", "ks")
    assert "From age 6 to 10: 3 failures\n    8  8  9.5\n" in run.out
    assert "needs installation times" in run.last
