"""Reads a report, from its file or in a browser."""

import base64
import io
import json
import re
import zlib

import numpy as np
from PIL import Image

WIDTHS = (390, 960, 1280)


def embedded(path):
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text())[1])
    return data | json.loads(zlib.decompress(base64.b64decode(data["details"])))


def drawn(page):
    """Waits until what was asked for is on the screen."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page


def wait_for_time(page, time_s):
    page.locator("#clock", has_text=f"t = {time_s:.2f} s").wait_for()


def go_to(page, time_s):
    page.fill("#slider", f"{time_s:g}")
    wait_for_time(page, time_s)


def pixels_of(page, colour, within=4):
    """(K, 2): where the replay has this colour, as x and y."""
    address = drawn(page).locator("#scene").evaluate("(canvas) => canvas.toDataURL()")
    picture = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
    gaps = abs(np.array(picture.convert("RGB")) - np.array(colour)).max(axis=2)
    return np.argwhere(gaps < within)[:, ::-1]


def boxes(page, selector):
    """(K, 4): left, top, right and bottom of all that is visible."""
    found = page.locator(selector).evaluate_all(
        "(all) => all.map((one) => one.getBoundingClientRect())"
        ".filter((box) => box.width).map((box) => [box.left, box.top, box.right, box.bottom])"
    )
    return np.reshape(found, (-1, 4))


def overlaps(these, those):
    starts = np.maximum(these[:, None, :2], those[:, :2])
    return int((np.minimum(these[:, None, 2:], those[:, 2:]) - starts > 0.5).all(axis=2).sum())


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def table(page, name):
    headings = page.locator(f"#{name}-table th").all_text_contents()
    rows = page.locator(f"#{name}-table tbody tr").all_inner_texts()
    return [dict(zip(headings, row.split("\t"), strict=True)) for row in rows]
