import io
import threading

from bayes_hazard import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()


def test_a_long_activity_shows_how_far_it_is_and_then_clears_its_line(monkeypatch):
    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.activity("Fitting"), progress.activity("backtest"):
        progress.reached("2 of 3")
        while "Fitting: backtest: 2 of 3 (" not in terminal.getvalue():
            assert terminal.written.wait(60)
            terminal.written.clear()
    assert terminal.getvalue().split("\r")[-2].isspace()


def test_a_log_and_a_quiet_run_get_nothing(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    for stream, shown in ((io.StringIO(), True), (Terminal(), False)):
        monkeypatch.setattr("sys.stderr", stream)
        before = threading.active_count()
        with progress.activity("Fitting", shown):
            assert threading.active_count() <= before
        assert stream.getvalue() == ""


def test_a_long_line_loses_whole_activities_and_then_whole_words():
    parts = ["Checking the assumptions of every form", "", "simulating the records of each plant", "2 of 3"]
    assert progress._shortened(parts) == "simulating the records of each plant: 2 of 3"
    assert progress._shortened(["component " * 10]) == "component " * 6 + "..."
