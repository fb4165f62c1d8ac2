"""A report as its reader meets it."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

WORDS = {"title": "Fire book", "notes": "Gross.\n\nFor the board.", "money": "million DKK", "time": "year"}
RAW_KEY = re.compile(r"\b[a-z]+[._][a-z]+")


class Page(HTMLParser):
    """The text of each section, and the texts within each picture by its description."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.parts, self.pictures = [], {"head": ""}, {}
        self.feed(path.read_text(encoding="utf-8"))
        self.parts = {name: " ".join(text.split()) for name, text in self.parts.items()}
        self.text = " ".join(self.parts.values())

    def __getitem__(self, name):
        return self.parts[name]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if tag in ("header", "section"):
            self.parts[attributes.get("id", tag)] = ""
        if "src" in attributes:
            kind, content = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            picture = ElementTree.fromstring(base64.b64decode(content))
            self.pictures[attributes["alt"]] = " ".join(" ".join(picture.itertext()).split())

    def handle_data(self, data):
        self.parts[next(reversed(self.parts))] += data


@pytest.fixture
def page_of(cli):
    def page_of(folder, *options):
        warnings = cli("report", folder, *options).stderr
        page = Page(folder / "_report.html")
        page.warnings = warnings
        return page

    return page_of
