"""The session in the appendix of Atwood's User's Guide to PHAZE (1990), against the numbers printed there."""

import io
import re
import shutil
import subprocess
import sys
from decimal import Decimal

import pandas as pd
import pytest

from tests.support import ROOT, VALVES_FILE, close
from validation.sources import guide_listings as listings

# Every command and answer, in order. The comments are ours, and name the output that follows.
SESSION = """\
ou exampl.out
h
hd
h i
h o
#################
gd movdemo.dat
# describe
dd
# see
sd
# no model
qq
e
# qq at 0
qq
# compare beta
ccb
# test
te 0
# estimate
ml b
ci b 90
# fit
ks
# qq at the MLE
pf
qq
y
qqdemo.out
Q-Q plot info, exponential model, data from movdemo.dat
pf
# compare lambda0
ccl
st
# region
ci + 90
# rate
ci l 90
# normal
an
st
# joint estimate
ml +
# ellipse
ci + 90
# lognormal band
hf
r

4
# conservative band
le
hf r

4
# centre
sm l
cd
st
# fit at 0
ks
# weibull
sm w
st
# new t0
sn 69404.5
st
q
"""


def printed_rows(listing, without=None):
    """A listing's complete rows. Zeros become bare, so that `assert_printed` takes them as exact."""
    table = pd.read_csv(io.StringIO(listing), sep=r"\s+", dtype=str).drop(columns=without or [])
    table = table[(table != "-").all(axis=1)].replace({"0.00": "0", "0.0000E-01": "0"})
    return "".join(" ".join(row) + "\n" for row in table.to_numpy())


COMMON_BETA = printed_rows(listings.COMPARISON_OF_BETA) + "OVERALL 5.32E-07 1.34E-05 2.62E-05"
# PHAZE's search for MOV-2C(R)'s upper limit stopped where exp(βt) overflows single precision.
ERRATUM = ("6.82E-04", "7.07E-04")
COMMON_RATE = printed_rows(listings.COMPARISON_OF_LAMBDA0) + "OVERALL 1.17E-05 1.60E-05 2.13E-05"
REGION = printed_rows(listings.REGION)
LOGNORMAL_BAND = printed_rows(listings.NORMAL_BAND, without="mean")
CONSERVATIVE_BAND = printed_rows(listings.CONSERVATIVE_BAND)

NUMBER = r"(?<![\w.-])-?\d+(?:\.\d+)?(?:E[+-]\d+)?(?![\w%])"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("appendix")


@pytest.fixture(scope="module")
def replay(folder):
    shutil.copy(VALVES_FILE, folder / "movdemo.dat")
    program = f"import sys; sys.path.insert(0, {str(ROOT)!r}); from bayes_hazard.cli import main; sys.exit(main())"
    command = [sys.executable, "-X", "utf8", "-c", program, "phaze"]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(command, input=SESSION, cwd=folder, encoding="utf-8", **streams)


@pytest.fixture(scope="module")
def shown(replay):
    """The output after each comment, without the input."""
    parts = re.split(r"^-> # (.*)\n", replay.stdout, flags=re.MULTILINE)
    return {name: re.sub(r"(?m)^->.*\n", "", text) for name, text in zip(parts[1::2], parts[2::2], strict=True)}


def numbers(text):
    return re.findall(NUMBER, text)


def rows(text):
    """The lines that hold nothing but numbers, and are no plot's axis."""
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith(" " * 13)]
    return [line.split() for line in lines if line.split() == numbers(line)]


def after(label, text):
    return numbers(next(line for line in text.splitlines() if line.startswith(label)).removeprefix(label))


def assert_printed(ours, printed):
    """Each is within one unit of the last printed digit. A bare integer is exact."""
    assert len(ours) == len(printed.split())
    for our, their in zip(map(Decimal, ours), printed.split(), strict=True):
        unit = Decimal(10) ** Decimal(their).as_tuple().exponent if "." in their else 0
        assert abs(our - Decimal(their)) <= unit, f"{our} is printed as {their}"


def hours(text):
    return close([float(value) for value in text.split()], rel=0.005)


def test_every_line_is_understood(replay):
    assert replay.returncode == 0
    assert "Error at" not in replay.stdout
    assert re.findall(r"(?m)^-> (.*)", replay.stdout) == SESSION.splitlines()


def test_the_echo_file_holds_all_that_followed_ou(replay, folder):
    assert (folder / "exampl.out").read_text("utf-8") == replay.stdout[replay.stdout.index("-> h\n") :]


@pytest.mark.parametrize(
    ("component", "printed"),
    [
        ("MOV-1A", "1 8.8584E+04 0.378 4.1448E+04"),
        ("MOV-1B", "1 8.8584E+04 0.086 4.1448E+04"),
        ("MOV-2C", "1 4.9728E+04 0.756 3.7824E+04"),
        ("MOV-2C(R)", "1 3.8856E+04 0.866 0"),
        ("MOV-2D", "6 8.8584E+04 0.464 3.7824E+04"),
        ("MOV-2E", "0 2.2608E+04 3.7824E+04"),
        ("MOV-2E(R)", "2 6.5976E+04 0.698 0"),
        ("MOV-2F", "7 8.8584E+04 0.593 3.7824E+04"),
    ],
)
def test_dd(shown, component, printed):
    assert_printed(after(f"{component} ", shown["describe"]), printed)


def test_dd_marks_the_replacements(shown):
    assert re.findall(r"(?m)^(\S+).* yes ", shown["describe"]) == ["MOV-1E", "MOV-1F", "MOV-2C"]


@pytest.mark.parametrize(
    ("component", "printed"),
    [
        ("MOV-1C", "4.1448E+04 1.3003E+05 2 9.1092E+04 1.2496E+05 1.0802E+05"),
        ("MOV-1E", "4.1448E+04 6.3288E+04 0 6.3288E+04"),
        ("MOV-1E(R)", "0 6.6744E+04 3 1.1460E+04 2.6820E+04 6.1356E+04 3.3212E+04"),
        ("MOV-1F", "4.1448E+04 8.5056E+04 3 4.8300E+04 7.2876E+04 7.7436E+04 6.6204E+04 8.5056E+04"),
        ("MOV-2A", "3.7824E+04 1.2641E+05 4 4.7844E+04 1.0655E+05 1.0660E+05 1.0955E+05 9.2634E+04"),
        ("MOV-2E", "3.7824E+04 6.0432E+04 0"),
    ],
)
def test_sd(shown, component, printed):
    assert_printed(numbers(shown["see"].split(f"\n{component}\n")[1].split("MOV")[0]), printed)


def test_qq_at_zero_gives_both_lists(shown):
    assert not rows(shown["no model"])
    expected, observed = ([float(value) for value in column] for column in zip(*rows(shown["qq at 0"]), strict=True))
    assert expected == hours(listings.QQ_AGES_AT_ZERO + listings.QQ_TIMES_AT_ZERO)
    assert observed == hours(listings.QQ_OBSERVED_AGES + listings.QQ_OBSERVED_TIMES)


def test_qq_at_the_mle_and_its_plot_file(shown, folder):
    assert [float(expected) for expected, _ in rows(shown["qq at the MLE"])] == hours(listings.QQ_AGES_AT_MLE)
    path = folder / "qqdemo.out"
    assert path.read_text().startswith("Q-Q plot info, exponential model, data from movdemo.dat\n")
    written = pd.read_csv(path, skiprows=1)
    assert list(written["expected"]) == hours(listings.QQ_AGES_AT_MLE)
    assert list(written["observed"]) == hours(listings.QQ_OBSERVED_AGES)


@pytest.mark.parametrize(
    ("name", "printed"), [("beta", COMMON_BETA.replace(*ERRATUM)), ("lambda0", COMMON_RATE)], ids=["beta", "lambda0"]
)
def test_cc(shown, name, printed):
    text = shown[f"compare {name}"]
    for row in printed.strip().splitlines():
        component, figures = row.split(maxsplit=1)
        assert_printed(after(f"{component} ", text), figures)
    assert_printed(after("Overall significance", text), "1.00")


def test_cc_says_which_betas_are_not_estimable(shown):
    assert re.findall(r"(?m)^(\S+).*not estimable", shown["compare beta"]) == ["MOV-1E", "MOV-2E"]


@pytest.mark.parametrize(
    ("part", "label", "printed"),
    [
        ("test", "Statistic", "2.04"),
        ("test", "One-sided", "0.021"),
        ("estimate", "MLE of beta", "1.336E-05"),
        ("estimate", "90% confidence", "2.56E-06 2.42E-05"),
        ("fit", "Kolmogorov", "1.336E-05"),
        ("fit", "Statistic", "0.090 41 44"),
        ("joint estimate", "MLE of beta", "1.071E-05"),
        ("joint estimate", "MLE of lambda0", "1.071E-05 1.984E-05"),
        ("centre", "Ages are centred", "69404.5"),
        ("weibull", "t0", "88584.0"),
        ("new t0", "t0", "69404.5"),
    ],
)
def test_single_figures(shown, part, label, printed):
    assert_printed(after(label, shown[part]), printed)


def test_ks(shown):
    assert_printed(re.findall(r"(\S+) asymptotic", shown["fit"] + shown["fit at 0"]), "0.869 0.125 0.078")
    assert_printed(numbers(" ".join(re.findall("Statistic.*", shown["fit at 0"]))), "0.178 21 44 0.186 17 47")


def test_matrices(shown):
    matrices = shown["joint estimate"].split("Sample information")[1].split("beta0 is")[0]
    assert_printed(numbers(matrices), "3.469E+11 3.765E+06 3.765E+06 47.0 2.208E-11 -1.769E-06 -1.769E-06 0.163")


def test_region(shown):
    assert_printed([value for row in rows(shown["region"]) for value in row], REGION)


def test_lognormal_band(shown):
    band = rows(shown["lognormal band"])
    assert_printed([row.pop(4) for row in band][:2], "2.15E-05 2.91E-05")
    assert_printed([value for row in band for value in row], LOGNORMAL_BAND)


def test_conservative_band(shown):
    assert_printed([value for row in rows(shown["conservative band"]) for value in row], CONSERVATIVE_BAND)


def test_switches_are_announced_where_phaze_announces_them(shown):
    def announced(part):
        return re.findall(r"(?m)^(LE|FL|AN) is (on|off)", shown[part].split("Data: ")[0])

    assert announced("normal") == [("AN", "on"), ("FL", "on")]
    assert announced("conservative band") == [("LE", "off"), ("FL", "off"), ("AN", "off"), ("LE", "on")]
