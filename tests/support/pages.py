"""An HTML page taken apart, as a browser would see it."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """A page's tags, attributes and text, with each plot's text by its label."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.plots, self.words = set(), [], {}, []
        self._into = self.words
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs
        if tag == "svg":
            self._into = self.plots[dict(attrs)["aria-label"].removeprefix("Plot: ")] = []

    def handle_endtag(self, tag):
        if tag == "svg":
            self._into = self.words

    def handle_data(self, data):
        if self.lasttag != "style":
            self._into.append(data)
