"""The commands that set or show the environment: the switches, SM, CD, SN, SB, ST and DU."""

from dataclasses import fields

from bayes_hazard.cli.phaze import text
from bayes_hazard.cli.phaze.session import SWITCHES, Session
from bayes_hazard.cli.phaze.syntax import Arguments
from bayes_hazard.display import form_title
from bayes_hazard.forms import make_form
from bayes_hazard.options import check_number

MODELS = {"E": "exponential", "L": "linear", "W": "weibull"}


def toggle(name: str, session: Session, line: Arguments) -> None:
    session.turn(name, not session.switches[name])


def select_model(session: Session, line: Arguments) -> None:
    letter = line.letter(MODELS, "model")
    line.end()
    session.model = MODELS[letter]
    session.console.say(_model_status(session))
    session.reset_beta0()


def center_data(session: Session, line: Arguments) -> None:
    origin = line.optional_number()
    line.end()
    if origin is None:
        session.center = not session.center
    else:
        session.center = check_number("The origin", origin, at_least=0) or False
    session.console.say(_center_status(session))
    session.reset_beta0()


def set_normalising_time(session: Session, line: Arguments) -> None:
    t0 = line.optional_number()
    line.end()
    session.t0 = None if t0 is None else check_number("t0", t0, above=0)
    session.console.say(_t0_status(session))


def set_beta0(session: Session, line: Arguments) -> None:
    beta0 = line.number("Which value should beta0 have?")
    line.end()
    if session.loaded is not None and session.model:
        make_form(session.model, session.data, **session.form_settings).check_beta(beta0)
    session.beta0, session.beta0_limit_of = beta0, None


def show_status(session: Session, line: Arguments) -> None:
    echo = session.console.echo_path
    session.console.say(
        f"Data: {session.data_name or 'none; GD reads a file'}.",
        _model_status(session),
        _t0_status(session) if session.model == "weibull" else _center_status(session),
        *(session.switch_status(name) for name in SWITCHES if name != "PF" or session.switches[name]),
        f"beta0 is {text.number(session.beta0)}.",
        *([f"The session is echoed to {echo}."] if echo else []),
    )


def dump(session: Session, line: Arguments) -> None:
    stored = [each.name for each in fields(session) if each.name != "console"]
    session.console.say(*(f"{name} = {getattr(session, name)!r}" for name in stored))


def _model_status(session: Session) -> str:
    return f"Model: {form_title(session.model) or 'none; SM selects one'}."


def _center_status(session: Session) -> str:
    if session.center is False:
        return "Ages are not centred."
    if session.center is not True:
        origin = text.age(session.center)
    else:
        origin = "the mean age under observation"
        if session.loaded is not None and session.data.has_ages:
            origin = f"{text.age(session.data.mid_age)}, {origin}"
    if session.model == "weibull":
        return f"Ages are centred at {origin}. The Weibull model ignores this."
    return f"Ages are centred at {origin}; lambda0 is the hazard there."


def _t0_status(session: Session) -> str:
    t0 = "the longest window" if session.t0 is None else text.age(session.t0)
    if session.t0 is None and session.loaded is not None:
        t0 = f"{text.age(session.data.longest_window)}, {t0}"
    if session.model != "weibull":
        return f"t0 is {t0}. Only the Weibull model uses it."
    return f"t0 is {t0}; lambda0 is the hazard at that age."
