import re

import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.report import page
from bayes_hazard.report.tables import html_table


@pytest.fixture(scope="module")
def html():
    data = bh.simulate([(0, 10)] * 250, "exponential", lambda0=0.4, beta=0.05, seed=1, time_unit="years")
    analysis = bh.analyze(data, ["exponential"], method="exact", seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "_figure", lambda *arguments: "")
        return analysis.to_html()


def tables(html):
    return re.findall(r'<div class="table.*?</div>', html, re.DOTALL)


def test_tables_of_ages_and_rates_give_the_unit(html):
    assert not re.search(r"<th>(\w+ )?(age|gap|exposure)</th>", html)
    rates = [table for table in tables(html) if re.search(r"<th>(posterior estimate|rest)</th>", table)]
    assert len(rates) == 4
    assert all(re.search(r"per year\b|is in 1/years", table) for table in rates)
    assert "Rates are per year," in html
    assert "lambda0 is per year." in html
    assert " in per " not in html


def test_a_table_that_is_cut_short_says_so(html):
    (gaps,) = (table for table in tables(html) if "previous age" in table)
    assert re.search(r"The first 20 of \d+ rows", gaps)


def test_the_rows_that_a_plot_names_come_first_in_its_table(html):
    table = next(table for table in tables(html) if "<th>expected</th>" in table and "<th>p value</th>" in table)
    p_values = [float(p) for p in re.findall(r"<td>([^<]*)</td>\s*</tr>", table)]
    assert len(p_values) == 200
    assert p_values == sorted(p_values)


def test_print_opens_the_collapsed_sections(html):
    assert re.search(r"@media print.*details::details-content \{ content-visibility: visible", html, re.DOTALL)


def test_headings_and_captions_keep_the_users_words():
    table = html_table(pd.DataFrame({"hamlet": ["a"], "mle_lower": [1.0]}), "<b>", time_unit="hours")
    assert re.findall("<th>(.*)</th>", table) == ["hamlet", "MLE lower"]
    assert "<b>" not in table


def test_a_power_of_ten_stays_with_its_number():
    assert page._unbroken("<b> is -7.9e-05.") == '&lt;b&gt; is <span class="number">-7.9e-05</span>.'
