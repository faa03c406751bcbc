"""Drive a report in a real browser that has no network."""

# ruff: noqa: E501
import contextlib
import shutil

import pytest

# Pairs of texts that cover each other, and texts that are cut off or too small to read.
_ILLEGIBLE = """() => {
  const found = [], boxes = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement, text = node.data.trim();
    if (!text || parent.closest("script, select, #js-plotly-tester") || !parent.checkVisibility()) continue;
    if (parseFloat(getComputedStyle(parent).fontSize) < 11) found.push(`small: ${text}`);
    const range = document.createRange();
    range.selectNode(node);
    const frame = (parent.closest(".plot, .scroll, #network") ?? document.documentElement).getBoundingClientRect();
    for (const box of range.getClientRects()) {
      if (box.left < frame.left - 1 || box.right > frame.right + 1) found.push(`cut off: ${text}`);
      if (box.width) boxes.push({ text, box, node, layer: parent.closest("#network") });
    }
  }
  boxes.forEach((a, place) => boxes.slice(0, place).forEach((b) => {
    const across = Math.min(a.box.right, b.box.right) - Math.max(a.box.left, b.box.left);
    const down = Math.min(a.box.bottom, b.box.bottom) - Math.max(a.box.top, b.box.top);
    if (a.node !== b.node && a.layer === b.layer && across > 1 && down > 3) found.push(`${a.text} covers ${b.text}`);
  }));
  return found;
}"""

# Opening the document drops its content and listeners, but keeps the library, whose styles are saved.
_EMPTY = """() => {
  window.styles ??= [...document.getElementById("plotly.js-style-global").sheet.cssRules].map((rule) => rule.cssText).join("");
  document.open();
}"""
_WRITE = """(page) => {
  document.write(page.replace("</head>", `<style>${styles}</style></head>`));
  document.close();
}"""


class Report:
    """One tab. A console error, or any request beyond the file, joins `complaints`."""

    def __init__(self, page):
        self.page, self.complaints = page, []
        note = self.complaints.append
        page.on("console", lambda message: message.type == "error" and note(message.text))
        page.on("pageerror", note)
        page.on("request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or note(r.url))

    def open(self, folder, afresh=False):
        """Starting the plotting library is most of the cost, so later pages use the first one's."""
        path = folder / "report.html"
        if afresh or self.page.url == "about:blank":
            self.page.set_viewport_size({"width": 1280, "height": 720})
            self.page.goto(path.as_uri())
        else:
            self.page.evaluate(_EMPTY)
            self.page.set_viewport_size({"width": 1280, "height": 720})
            page, _, own = path.read_text(encoding="utf-8").rsplit("\n<script>", 2)
            own = own.replace("</script>", "})()</script>")
            self.page.evaluate(_WRITE, f"{page}<script>(() => {{{own}")
        self.page.wait_for_selector("body:not([aria-busy])")
        return self

    def resize(self, width, height):
        self.page.set_viewport_size({"width": width, "height": height})
        self.page.wait_for_function(
            "() => [...document.querySelectorAll('.js-plotly-plot')].every(plot =>"
            " !plot.clientWidth || plot.layout.width === plot.clientWidth)"
        )

    def text(self, selector):
        return " ".join(self.page.locator(selector).inner_text().split())

    def press(self, selector, text=None):
        self.page.locator(selector, has_text=text).first.dispatch_event("click")

    def choose(self, selector, value):
        self.page.locator(selector).select_option(str(value))

    def traces(self, figure, axis="y"):
        """The values that a figure draws, by the name of each trace."""
        return self.page.locator(f"{figure} .plot").first.evaluate(
            "(plot, axis) => Object.fromEntries(plot.data.map(t => [t.name, t[axis]]))", axis
        )

    def download(self, button, folder):
        with self.page.expect_download() as download:
            self.press(button)
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path

    def illegible(self):
        self.page.evaluate("scrollTo(0, 0)")
        return self.page.evaluate(_ILLEGIBLE)


@contextlib.contextmanager
def report_tab():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=["--disable-quic"])
        yield Report(browser.new_context(offline=True).new_page())
        browser.close()
