"""Serve a folder on this computer, open its pages, and collect what is wrong with them."""

import threading
from contextlib import contextmanager
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

AUDIT = Path(__file__).with_name("audit.js").read_text(encoding="utf-8")
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 720}


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@contextmanager
def serve(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@contextmanager
def tab(browser, home, viewport=DESKTOP, **options):
    """A tab that can reach only `home`, and the list of its faults, as (kind, detail)."""
    faults = []

    def block(route):
        faults.append(("outside request", route.request.url))
        route.abort()

    def on_response(response):
        if response.status >= 400:
            faults.append(("failed request", response.url))

    def on_console(message):
        if message.type == "error":
            faults.append(("console error", message.text))

    with browser.new_context(viewport=viewport, reduced_motion="reduce", **options) as context:
        context.route(lambda url: not url.startswith(home), block)
        page = context.new_page()
        page.on("response", on_response)
        page.on("requestfailed", lambda request: faults.append(("failed request", request.url)))
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(("script error", error.message)))
        yield page, faults


def audit(browser, folder, home, path, viewport=PHONE):
    """Every fault of one page of `folder`, served at `home`, in dark mode."""
    with tab(browser, home, viewport, color_scheme="dark") as (page, faults):
        page.goto(home + path)
        faults += map(tuple, page.evaluate(AUDIT))
        links = page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
        own = {link.removeprefix(home) for link in links if link.startswith(home)}
        return faults + [("broken link", link) for link in sorted(own) if not exists(folder, link)]


def exists(folder, link):
    parts = urlsplit(link)
    file = folder / unquote(parts.path)
    return file.is_file() and (not parts.fragment or unquote(parts.fragment) in anchors(file))


@cache
def anchors(file):
    return {tag["id"] for tag in parse(file).select("[id]")}


def parse(file):
    return BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
