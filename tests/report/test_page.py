import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = [], "", {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if "src" in attributes:
            kind, content = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            picture = ElementTree.fromstring(base64.b64decode(content))
            self.pictures[attributes["alt"]] = [text.strip() for text in picture.itertext()]

    def handle_data(self, data):
        self.text += f"{data}|"


def test_the_page_of_an_unfinished_folder(barriers, cli):
    job = {
        "model": {"claims": {"law": "exponential", "rate": 1}},
        "policy": {"level": {"start": 0, "stop": 6, "num": 7}},
    }
    folder = barriers(stored=[range(30), range(33, 84)], job=job, status=lambda discount, level, capital: level == 6)
    assert "3 of 84 rows are missing" in cli("report", folder, "-w", "capital<2").stderr
    page = Page(folder / "_report.html")
    assert "3 of 84 rows are missing (points 30 to 32)" in page.text
    assert "model.claims.law|exponential|" in page.text
    assert "policy.level|{ start = 0, stop = 6, num = 7 }|" in page.text
    assert "dividends|69|12|0|0|" in page.text
    assert list(page.pictures) == [
        "dividends against policy.level, by discount; at capital = 1; 1 of 21 points missing",
        "dividends against discount, by policy.level; at capital = 1; 1 of 21 points missing",
        "dividends over policy.level and discount; at capital = 1; 1 of 21 points missing",
        "optimal_barrier against discount, by capital; 2 of 4 values of capital",
    ]
    for words in list(page.pictures.values())[0::2]:
        assert {"policy.level", "dividends", "optimal_barrier", "largest shown", "inaccurate"} <= set(words)
    assert len(pd.read_parquet(folder)) == 81


def test_users_text_stays_text(scenarios, labels, cli):
    cli("report", scenarios, "-w", "until_ruin=true", "-w", "capital<2")
    page = Page(scenarios / "_report.html")
    assert not {"script", "b"} & set(page.tags)
    assert page.tags.count("img") == len(page.pictures) == 1
    assert all(text in page.text for text in [*labels[:6], "<b>out", "</style><img src=x>"])
    assert set(labels[:6]) <= set(*page.pictures.values())


def test_a_single_number_is_written_out(make_folder, cli):
    point = make_folder({}, {"adjustment_coefficient": lambda: np.nan}, status=lambda: 2, name="point")
    flat = make_folder({"capital": [0.0, 1.0]}, {"optimal_barrier": lambda capital: 7.5}, name="flat")
    for folder, text in ((point, "adjustment_coefficient|undefined|"), (flat, "|7.5 for every capital|")):
        cli("report", folder)
        assert text in Page(folder / "_report.html").text


def test_only_an_earlier_report_is_replaced_unasked(make_folder, cli, tmp_path):
    folder, file = make_folder({}, {"ruin": lambda: 0.5}), tmp_path / "mine.html"
    file.write_text("mine")
    assert "--overwrite" in cli("report", folder, "--out", file, code=2).stderr
    cli("report", folder, "--out", file, "--overwrite")
    cli("report", folder, "--out", file)
    assert "ruin|0.5|" in Page(file).text
