import io
import re
import sys

from tests.helpers import NO_DATA, evaluations, formula_search


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_verbose_0_is_silent(Search, capfd):
    formula_search(Search).fit(*NO_DATA)
    assert capfd.readouterr() == ("", "")


def test_a_terminal_gets_one_bar_with_the_best_score(Search, monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    search = formula_search(Search, verbose=1).fit(*NO_DATA)
    shown = sys.stderr.getvalue()
    assert shown.count("\n") == 1
    assert re.search(rf"100%.*best {search.best_score_:.4g}", shown.split("\r")[-1])


def test_a_log_file_gets_plain_lines_weighted_by_cost(Search, capsys, monkeypatch):
    monkeypatch.setattr("sksearch._execution.driver.progress._SECONDS_BETWEEN_LOG_LINES", 0)
    search = formula_search(Search, verbose=1, n_brackets=1)
    total = 27 * search.plan(*NO_DATA).cost
    spent = search.fit(*NO_DATA).cv_results_["n_resources"].cumsum()
    out, log = capsys.readouterr()
    assert not out and not {"\r", "\x1b"} & set(log)
    percentages = {int(number) for number in re.findall(r"(\d+)%", log)}
    assert percentages == {0, 100, *(round(100 * each / total) for each in spent)}


def test_higher_levels_print_rungs_then_fits(Search, capsys):
    formula_search(Search, verbose=2).fit(*NO_DATA)
    rungs = capsys.readouterr().out.splitlines()
    search = formula_search(Search, verbose=3).fit(*NO_DATA)
    lines = capsys.readouterr().out.splitlines()
    assert rungs and all(line.startswith("bracket") for line in rungs)
    assert len(lines) == len(rungs) + len(evaluations(search))
