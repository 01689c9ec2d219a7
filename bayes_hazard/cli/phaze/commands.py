"""The table of commands, and the help that is made from it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bayes_hazard.cli.phaze import assumptions, bands, estimates, output_files, records, settings
from bayes_hazard.cli.phaze.console import Quit
from bayes_hazard.cli.phaze.session import Figures, Session
from bayes_hazard.cli.phaze.syntax import Arguments

CLASSES = {"D": "data", "I": "inference", "O": "options"}


class Command(NamedTuple):
    """`run` returns the plot files to offer. Every command of class I needs data and a model."""

    help_class: str
    arguments: str
    summary: str
    run: Callable[[Session, Arguments], Figures | None]


def _help(session: Session, line: Arguments) -> None:
    if line.exhausted:
        session.console.say(_OVERVIEW)
        return
    wanted = line.letter(CLASSES, "class")
    line.end()
    listed = {f"{name} {each.arguments}": each.summary for name, each in COMMANDS.items() if each.help_class == wanted}
    session.console.say(*(f"{usage:<12}{summary}" for usage, summary in listed.items()), "", _NOTES[wanted])


def _quit(session: Session, line: Arguments) -> None:
    raise Quit


COMMANDS = {
    "GD": Command("D", "file", "Read failure records: a PHAZE file or a table", records.get_data),
    "DD": Command("D", "", "Summarise each component on one line", records.describe_data),
    "SD": Command("D", "", "List each component's ages at failure", records.see_data),
    "OU": Command("D", "file", "Copy the session to a file; OU NONE stops", output_files.echo_to_file),
    "PF": Command("D", "", "Switch: offer to write each plot's figures to a file", partial(settings.toggle, "PF")),
    "ML": Command("I", "x", "Maximum-likelihood estimate of x", estimates.maximum_likelihood),
    "CI": Command("I", "x level", "Confidence interval for x, at a level in percent", estimates.confidence_interval),
    "TE": Command("I", "[beta]", "Test this beta, or beta0, against a larger one", estimates.score_test),
    "HF": Command("I", "age", "The hazard's MLE and 90% confidence interval", bands.hazard_function),
    "PB": Command("I", "age", "The hazard's posterior median and 90% credible interval", bands.posterior_band),
    "CC": Command("I", "x", "Test whether the components share x (B, L or +)", assumptions.compare_components),
    "KS": Command("I", "", "Kolmogorov-Smirnov test of the model at beta0", assumptions.kolmogorov_smirnov),
    "QQ": Command("I", "", "List and draw the Q-Q plot at beta0", assumptions.quantile_quantile),
    "SM": Command("O", "model", "Select E (exponential), L (linear) or W (Weibull)", settings.select_model),
    "SB": Command("O", "beta", "Set beta0", settings.set_beta0),
    "LE": Command("O", "", "Switch: one lambda0 for all components", partial(settings.toggle, "LE")),
    "FL": Command("O", "", "Switch: the full likelihood, not the conditional", partial(settings.toggle, "FL")),
    "AN": Command("O", "", "Switch: a jointly normal MLE of (beta, log lambda0)", partial(settings.toggle, "AN")),
    "CD": Command("O", "[age]", "Centre an E or L model at this age; alone, switch centring", settings.center_data),
    "SN": Command("O", "[age]", "Set the Weibull t0; alone, to the longest window", settings.set_normalising_time),
    "ST": Command("O", "", "Show the data, model, switches and beta0", settings.show_status),
    "DU": Command("O", "", "Show every stored value, for debugging", settings.dump),
    "H": Command("", "[class]", "Help", _help),
    "Q": Command("", "", "Quit", _quit),
}

_OVERVIEW = """\
H D  lists the commands for data and files
H I  lists the commands for inference
H O  lists the commands for options
Q    quits
A first session: GD file, SM E, CC B, TE 0, ML B, KS, CC L, CI O 90, AN, HF R.
Case does not matter. Blanks, commas and = separate arguments, and a missing
argument is asked for. A line that starts with # or * is a comment."""

_NOTES = {
    "D": """\
In place of a file, NONE uses no file, HELP explains and QUIT ends the session.
An existing file is changed only if you agree, and so never by a script.""",
    "I": """\
x is B (beta), L (lambda0), + (both) or H (the hazard, with an age given last).
If left out, it is the one last used. CI O level overlays the two joint regions.
HF R and PB R take a range: first age, last age and number of increments.
CC L, CI L, ML L, KS, QQ and TE assume beta0. It becomes the MLE whenever that
is found, and 0 when the data, model, centring, LE, FL or AN change.""",
    "O": """\
All switches start off. Turning AN on turns LE and FL on. Turning LE off turns
FL and AN off, and turning FL off turns AN off. A command for the hazard or for
a joint region turns LE on.""",
}
