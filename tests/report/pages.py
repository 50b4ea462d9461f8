"""A report read back as a tree, with no browser."""

from dataclasses import dataclass, field
from html.parser import HTMLParser

import polars as pl

import pipeline

VOID = {"meta", "link"}


@dataclass
class Element:
    tag: str
    attributes: dict = field(default_factory=dict)
    children: list = field(default_factory=list)

    def all(self, tag=None, **attributes):
        found = []
        for child in self.children:
            if isinstance(child, Element):
                if tag in (None, child.tag) and attributes.items() <= child.attributes.items():
                    found.append(child)
                found += child.all(tag, **attributes)
        return found

    def one(self, tag=None, **attributes):
        (found,) = self.all(tag, **attributes)
        return found

    def _raw(self):
        return "".join(child if isinstance(child, str) else child._raw() for child in self.children)

    @property
    def text(self):
        return " ".join(self._raw().split())

    def texts(self, tag):
        return [element.text for element in self.all(tag)]

    def rows(self, table=0):
        """A table's rows, each as a dict by heading."""
        head, *body = self.all("table")[table].all("tr")
        return [dict(zip(head.texts("th"), row.texts("th") + row.texts("td"), strict=True)) for row in body]

    def tiles(self):
        return {tile.one("dt").text: tile.texts("dd") for tile in self.one("header").all("div")}

    def chart(self, title):
        return next(
            figure for figure in self.all("figure") if figure.one("figcaption").text.startswith(title)
        )


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("document")]

    def handle_starttag(self, tag, attributes):
        element = Element(tag, dict(attributes))
        self.open[-1].children.append(element)
        if tag not in VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def read_page(path):
    """Also holds every page to being well formed and self-contained."""
    parser = _Parser()
    parser.feed(path.read_text("utf-8"))
    (page,) = parser.open
    elements = page.all()
    ids = [element.attributes["id"] for element in elements if "id" in element.attributes]
    assert len(ids) == len(set(ids))
    for element in elements:
        for name, value in element.attributes.items():
            assert not name.startswith("on")
            if name in ("href", "src", "clip-path"):
                target = value.removeprefix("url(").removesuffix(")")
                assert target.startswith("data:") or (target[0] == "#" and target[1:] in ids)
    assert "url(" not in page.one("style").text
    assert len(page.all("script")) == 1
    assert not {"nan", "inf", "None"} & set(" ".join(page.texts("text") + page.texts("td")).split())
    return page


def page_of(archive, folder, **options):
    return read_page(pipeline.write_report(archive, folder / "report.html", **options))


def log(*sessions):
    """From (site, arrival, departure, kWh), all at 11 kW."""
    frame = pl.DataFrame(sessions, ["site", "arrival", "departure", "energy_kwh"], orient="row")
    return frame.with_columns(power_kw=11.0)


def audit(*sessions, **options):
    return pipeline.audit(log(*sessions), **{"limit": "5kW", "tz": "Europe/Oslo", **options})
