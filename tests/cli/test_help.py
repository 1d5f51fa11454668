import re
import time

from hil.cli import waiting
from hil.engine.progress import stage
from support.cli import hil_command
from support.surface import commands


def test_a_method_s_help_lists_its_own_options():
    text = hil_command("calibrate", "manifold", "--help").out
    assert re.search(r"model .*direct,\s+geometry,\s+coupling", text, re.DOTALL)
    assert "sphere_radius_m" not in text
    assert "sparse-scene" in hil_command("calibrate", "--help").out


def test_no_help_shows_a_python_type():
    assert [name for name in commands() if re.search(r"<\w.*>", hil_command(name, "--help").out)] == []


def test_a_long_solve_says_where_it_is_and_a_short_one_says_nothing(capsys, monkeypatch):
    with waiting.showing_progress("Calibrating"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(waiting, "_QUIET_S", 0.01)
    monkeypatch.setattr(waiting, "_BETWEEN_LOGGED_LINES_S", 0.01)
    heard = ""
    with waiting.showing_progress("Calibrating"), stage("at 85 degC"):
        while "Calibrating: at 85 degC (" not in heard:
            time.sleep(0.01)
            heard += capsys.readouterr().err
