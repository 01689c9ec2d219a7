"""The session in the appendix of Atwood's User's Guide to PHAZE (1990), against the numbers printed there."""

import re
import shutil
import subprocess
import sys
from decimal import Decimal

import pandas as pd
import pytest

from tests.support import ROOT, VALVES_FILE, close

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

# Lower limit, MLE, upper limit, MLE of the rest, significance level.
COMMON_BETA = """
    MOV-1A     -1.10E-04 -1.72E-05 6.48E-05 1.42E-05 0.48
    MOV-1B     -4.85E-04 -1.32E-04 2.55E-05 1.54E-05 0.09
    MOV-1C     -1.77E-05  4.09E-05 1.08E-04 1.21E-05 0.44
    MOV-1D      4.06E-06  3.90E-05 7.52E-05 8.57E-06 0.14
    MOV-1E(R)  -5.41E-05 -4.31E-07 5.32E-05 1.41E-05 0.64
    MOV-1F     -6.39E-05  1.88E-05 1.03E-04 1.33E-05 0.91
    MOV-1F(R)  -1.67E-04 -3.35E-06 1.59E-04 1.35E-05 0.82
    MOV-2A     -2.04E-05  1.67E-05 5.46E-05 1.30E-05 0.87
    MOV-2B     -2.35E-05  9.12E-06 4.20E-05 1.40E-05 0.80
    MOV-2C     -8.71E-05  7.48E-05 3.04E-04 1.29E-05 0.61
    MOV-2C(R)  -7.88E-05  1.91E-04 6.82E-04 1.28E-05 0.33
    MOV-2D     -3.47E-05 -4.86E-06 2.49E-05 1.71E-05 0.21
    MOV-2E(R)  -3.18E-05  3.99E-05 1.19E-04 1.26E-05 0.54
    MOV-2F     -1.55E-05  1.29E-05 4.16E-05 1.35E-05 0.97
    OVERALL     5.32E-07  1.34E-05 2.62E-05
"""
# PHAZE's search for MOV-2C(R)'s upper limit stopped where exp(βt) overflows single precision.
ERRATUM = ("6.82E-04", "7.07E-04")
COMMON_RATE = """
    MOV-1A     8.58E-08 3.39E-06 1.89E-05 1.74E-05 0.09
    MOV-1B     8.58E-08 3.39E-06 1.89E-05 1.74E-05 0.09
    MOV-1C     8.20E-07 6.78E-06 2.45E-05 1.70E-05 0.23
    MOV-1D     9.54E-06 2.37E-05 4.89E-05 1.51E-05 0.32
    MOV-1E     5.74E-07 2.27E-05 8.36E-05 1.59E-05 1.00
    MOV-1E(R)  5.75E-06 2.78E-05 8.14E-05 1.55E-05 0.42
    MOV-1F     1.06E-05 3.88E-05 8.51E-05 1.52E-05 0.15
    MOV-1F(R)  4.11E-07 1.62E-05 9.03E-05 1.60E-05 1.00
    MOV-2A     3.88E-06 1.42E-05 3.64E-05 1.62E-05 1.00
    MOV-2B     5.78E-06 1.78E-05 4.15E-05 1.58E-05 0.80
    MOV-2C     2.07E-06 1.71E-05 4.76E-05 1.59E-05 0.90
    MOV-2C(R)  4.97E-07 1.96E-05 1.09E-04 1.59E-05 1.00
    MOV-2D     7.83E-06 2.13E-05 4.64E-05 1.54E-05 0.45
    MOV-2E     0        0        8.43E-05 1.62E-05 0.65
    MOV-2E(R)  2.29E-06 1.89E-05 6.82E-05 1.59E-05 1.00
    MOV-2F     1.00E-05 2.49E-05 5.13E-05 1.50E-05 0.21
    OVERALL    1.17E-05 1.60E-05 2.13E-05
"""
REGION = """
    2.62E-05 3.78E-06 6.84E-06   2.49E-05 4.26E-06 7.70E-06   2.36E-05 4.79E-06 8.67E-06
    2.24E-05 5.38E-06 9.75E-06   2.11E-05 6.04E-06 1.09E-05   1.98E-05 6.78E-06 1.23E-05
    1.85E-05 7.59E-06 1.37E-05   1.72E-05 8.48E-06 1.53E-05   1.59E-05 9.46E-06 1.71E-05
    1.47E-05 1.05E-05 1.91E-05   1.34E-05 1.17E-05 2.12E-05   1.21E-05 1.30E-05 2.36E-05
    1.08E-05 1.45E-05 2.62E-05   9.52E-06 1.60E-05 2.90E-05   8.24E-06 1.77E-05 3.21E-05
    6.95E-06 1.96E-05 3.54E-05   5.67E-06 2.16E-05 3.90E-05   4.38E-06 2.37E-05 4.29E-05
    3.10E-06 2.61E-05 4.72E-05   1.82E-06 2.86E-05 5.17E-05   5.32E-07 3.13E-05 5.67E-05
"""
# Age, lower limit, MLE, upper limit, error factor.
LOGNORMAL_BAND = """
    0          1.02E-05 1.98E-05 3.86E-05 1.94
    3.2508E+04 1.81E-05 2.81E-05 4.36E-05 1.55
    6.5016E+04 3.05E-05 3.98E-05 5.20E-05 1.31
    9.7524E+04 4.28E-05 5.64E-05 7.43E-05 1.32
    1.3003E+05 5.07E-05 7.99E-05 1.26E-04 1.58
"""
CONSERVATIVE_BAND = """
    0          3.78E-06 1.60E-05 5.67E-05
    3.2508E+04 8.86E-06 2.47E-05 5.76E-05
    6.5016E+04 2.08E-05 3.81E-05 5.86E-05
    9.7524E+04 3.30E-05 5.89E-05 8.81E-05
    1.3003E+05 3.35E-05 9.09E-05 2.07E-04
"""
# The Q-Q lists, in thousands of hours.
OBSERVED_AGES = """
    11.5 21.9 26.8 33.6 43.3 46 46.1 47.8 48.3 49 61.4 61.6 61.7 62.1 64.2 65.9 72.9 74.9 75.4 77.4 84.4 84.4
    84.4 87.5 90.3 90.8 91.1 91.7 96 101 106 106 106 107 107 107 110 111 115 115 116 119 125 125
"""
EXPECTED_AT_ZERO = """
    7.93 15.9 23.8 31.7 38.4 41.1 42.9 44.7 46.5 48.3 50.1 51.9 53.8 55.6 57.4 59.2 61 62.9 64.7 66.6 68.7
    70.8 72.9 75.1 77.2 79.3 81.4 83.5 85.8 88.2 90.8 93.5 96.1 98.7 101 104 107 109 112 114 117 120 122 125
"""
EXPECTED_AT_MLE = """
    11 20.6 29.1 36.7 41 43.7 46.2 48.8 51.3 53.7 56.1 58.4 60.6 62.7 64.9 67 69.5 72 74.5 76.8 79 81.3 83.3
    85.5 88 90.5 93.1 95.5 97.8 100 102 104 106 108 110 112 114 116 118 119 121 123 125 126
"""
OBSERVED_TIMES = """
    5.44 6.85 7.6 10 21.8 23.7 23.8 24.3 26.4 28 31.4 33.3 33.5 36 37.6 43.6 46.6 46.6 46.6 48.7 49.4 49.6
    49.7 49.7 50.3 52.5 58.2 59.8 65.5 68.6 68.6 68.6 68.6 68.7 68.7 68.7 68.8 69.9 71.7 73.9 74 77.9 81.3
    83.2 83.4 83.5 83.5
"""
EXPECTED_TIMES = """
    1.85 3.69 5.54 7.38 9.23 11.1 12.9 14.8 16.6 18.5 20.3 22.1 24 25.8 27.7 29.5 31.4 33.2 35.1 36.9 38.8
    40.6 42.4 44.3 46.1 48 49.8 51.7 53.5 55.4 57.2 59.1 60.9 62.7 64.6 66.4 68.3 70.1 72 73.8 75.7 77.5 79.4
    81.2 83 84.9 86.7
"""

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


def thousands(text):
    return close([1000 * float(value) for value in text.split()], rel=0.005)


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
    assert expected == thousands(EXPECTED_AT_ZERO + EXPECTED_TIMES)
    assert observed == thousands(OBSERVED_AGES + OBSERVED_TIMES)


def test_qq_at_the_mle_and_its_plot_file(shown, folder):
    assert [float(expected) for expected, _ in rows(shown["qq at the MLE"])] == thousands(EXPECTED_AT_MLE)
    path = folder / "qqdemo.out"
    assert path.read_text().startswith("Q-Q plot info, exponential model, data from movdemo.dat\n")
    written = pd.read_csv(path, skiprows=1)
    assert list(written["expected"]) == thousands(EXPECTED_AT_MLE)
    assert list(written["observed"]) == thousands(OBSERVED_AGES)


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
