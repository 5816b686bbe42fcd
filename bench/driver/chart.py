"""The ratios as an SVG chart: a panel of bars for each workload and size."""

import math
from html import escape

from .plan import BARE_CALL
from .ratios import figure

COLUMNS = 2
PANEL_WIDTH = 490
LABEL_WIDTH = 215
PLOT_WIDTH = 220
ROW_HEIGHT = 15
PANEL_HEADING = 40
PANEL_GAP = 22
CHART_HEADING = 78
# One very slow contender would otherwise flatten all the rest.
LONGEST_BAR = 3
COLOURS = {"io_uring": "#0072b2", "epoll": "#7fc4ec", "": "#b0b0b0"}


def text(x, y, content, attributes=""):
    return f'<text x="{x:.1f}" y="{y}" {attributes}>{escape(content)}</text>'


def line(start, end, attributes=""):
    return f'<path d="M{start[0]:.1f} {start[1]}L{end[0]:.1f} {end[1]}" stroke="#333" {attributes}/>'


def bar(top, contender, estimate, longest):
    def x_of(value):
        return LABEL_WIDTH + PLOT_WIDTH * min(value, longest) / longest

    colour = COLOURS[contender.partition("@")[2]]
    yield text(LABEL_WIDTH - 6, top + 10, contender, 'text-anchor="end"')
    yield (f'<rect x="{LABEL_WIDTH}" y="{top}" width="{x_of(estimate.value) - LABEL_WIDTH:.1f}" '
           f'height="{ROW_HEIGHT - 3}" fill="{colour}"/>')
    if estimate.low is not None:
        yield line((x_of(estimate.low), top + 6), (x_of(estimate.high), top + 6))
    off_scale = "» " if estimate.value > longest else ""
    yield text(LABEL_WIDTH + PLOT_WIDTH + 6, top + 10, off_scale + figure(estimate.value))


def panel(workload, size, bars):
    """Gives its height and its elements."""
    height = PANEL_HEADING + ROW_HEIGHT * len(bars)
    longest = min(LONGEST_BAR, max(estimate.high or estimate.value for _, estimate in bars))
    measure = f"{'CPU' if workload.metric == 'cpu_ns' else 'time'} ÷ {workload.baseline}"
    elements = [text(12, 14, workload.title, 'font-weight="bold" font-size="12"'),
                text(12, 30, "; ".join(filter(None, [workload.describe(size), measure])))]
    for row, (contender, estimate) in enumerate(bars):
        elements += bar(PANEL_HEADING + ROW_HEIGHT * row, contender, estimate, longest)
    unit = LABEL_WIDTH + PLOT_WIDTH / longest
    return height, [*elements, line((unit, PANEL_HEADING - 3), (unit, height), 'stroke-dasharray="3 2"')]


def panels(results):
    for name, workload in results.plan.items():
        for size in workload.sizes if workload.baseline else ():
            bars = [(case.contender, results.ratio_to_baseline(case, workload.metric))
                    for case in results.cases(name, size)]
            if bars and all(estimate for _, estimate in bars):
                yield panel(workload, size, bars)


def heading(results):
    machine = f"{results.machine['Processor']}; {results.machine['Kernel']}"
    if BARE_CALL in results.samples:
        machine += f"; a bare system call takes {figure(results.typical(BARE_CALL, 'time_ns'))} ns"
    return [text(12, 22, "Cost per event: shorter is better", 'font-weight="bold" font-size="15"'),
            text(12, 42, "Dark blue: coselect on io_uring. Light blue: coselect on epoll. Dashes: the baseline. "
                         "Whiskers: 95% interval. »: off the scale."),
            text(12, 58, machine)]


def svg(results):
    elements = heading(results)
    drawn = list(panels(results))
    top = CHART_HEADING
    for row in range(math.ceil(len(drawn) / COLUMNS)):
        side_by_side = drawn[row * COLUMNS:(row + 1) * COLUMNS]
        for column, (_, content) in enumerate(side_by_side):
            elements += [f'<g transform="translate({column * PANEL_WIDTH} {top})">', *content, "</g>"]
        top += max(height for height, _ in side_by_side) + PANEL_GAP
    width = COLUMNS * PANEL_WIDTH
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{top}" '
                      f'viewBox="0 0 {width} {top}" font-family="sans-serif" font-size="11">',
                      f'<rect width="{width}" height="{top}" fill="white"/>', *elements, "</svg>\n"])
