"""Use a page as a reader would."""

import json
import re

import numpy as np


def labels(page):
    """The matrix's row and column labels, each with its place in pixels."""
    drawn = json.loads(page.get_attribute("#matrix", "data-labels"))
    return [{text: at for at, text in axis} for axis in drawn]


def choose(page, row, column):
    """By their labels. With None for one, the other's label is clicked."""
    left, top = (float(page.get_attribute("#matrix", f"data-{edge}")) for edge in ("left", "top"))
    rows, columns = labels(page)
    position = {"x": left + columns.get(column, -9), "y": top + rows.get(row, -9)}
    assert row in (*rows, None) and column in (*columns, None)
    page.click("#matrix", position=position)


def in_axis_units(plot, points):
    """Read positions off a plot by its tick labels."""
    values = []
    for axis, pixels in zip("xy", np.transpose(points), strict=True):
        read = f"all => all.map((tick) => [+tick.getAttribute('{axis}'), +tick.textContent])"
        line = np.polyfit(*np.transpose(plot.locator(f".{axis}-tick").evaluate_all(read)), 1)
        values.append(np.polyval(line, pixels))
    return values


def drawn(page, role, within="#cell-plots"):
    plot = page.locator(f"{within} svg:has(.{role})").first
    numbers = re.findall(r"-?[\d.]+", plot.locator(f".{role}").first.get_attribute("d"))
    return in_axis_units(plot, np.reshape(np.array(numbers, float), (-1, 2)))


def every_choice(page, menus):
    """Choose each option of each menu, under each option of those before it."""
    for index in range(page.locator(f"#{menus[0]} option").count() if menus else 0):
        page.select_option(f"#{menus[0]}", index=index)
        every_choice(page, menus[1:])


def count_pixels(canvas, test):
    """`test` is a condition on red, green and blue."""
    return canvas.evaluate(
        """canvas => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const fits = ([red, green, blue, alpha]) => alpha > 0 && TEST;
        return data.filter((_, at) => at % 4 === 0 && fits(data.subarray(at, at + 4))).length;
    }""".replace("TEST", test)
    )
