"""The report in Chromium. `open_report` fails each test on any request, dialog or console message."""

import pytest

from flightstack._report.page import write_report

HOSTILE = "</title></script><img src=x onerror=alert(2)>\"'&amp; $script <!--"
_ROWS_OF_COLOUR = """(canvas, [r, g, b]) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  const rows = new Set();
  for (let i = 0; i < data.length; i += 4) {
    const distance = Math.hypot(data[i] - r, data[i + 1] - g, data[i + 2] - b);
    if (data[i + 3] > 100 && distance < 40) rows.add(Math.floor(i / 4 / canvas.width));
  }
  return [...rows];
}"""
INK, RED, BLUE = [0x1B, 0x24, 0x33], [0xD9, 0x2D, 0x20], [0x1D, 0x5F, 0xC4]


def rows_of(page, canvas, colour):
    return page.locator(canvas).evaluate(_ROWS_OF_COLOUR, colour)


def picture(page, canvas):
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()")


def drag(page, canvas, start, end):
    box = page.locator(canvas).bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 60)
    page.mouse.up()


def press_every_button(page):
    page.evaluate("document.querySelectorAll('button').forEach((button) => button.click())")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_figures_are_drawn_and_fit_the_screen(make_record, open_report, width):
    attack = {"t": 1.01, "kind": "attack", "name": "x" * 300}
    page = open_report(write_report(make_record(events=[attack], plan={"mission": "W" * 200})), width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    for canvas in ("#route canvas", "#height", "#disturbance"):
        assert rows_of(page, canvas, BLUE)
    assert rows_of(page, "#route canvas", RED)
    assert page.locator(".planes canvas").count() == 2


def test_dragging_rotates_the_route_and_zooms_every_time_plot(make_record, open_report):
    page = open_report(write_report(make_record()))
    route = picture(page, "#route canvas")
    drag(page, "#route canvas", 0.3, 0.6)
    assert picture(page, "#route canvas") != route

    plots = ("#height", "#modes", "#v", "#disturbance", "#refresh")
    whole = [picture(page, plot) for plot in plots]
    drag(page, "#v", 0.4, 0.6)
    assert all(picture(page, plot) != before for plot, before in zip(plots, whole, strict=True))
    page.get_by_text("Whole flight").click()
    assert [picture(page, plot) for plot in plots] == whole


def test_hostile_text_shows_as_text(make_record, open_report):
    fields = {}

    def hostile(name):
        return fields.setdefault(name, f"{HOSTILE} {name}")

    folder = make_record(
        plan={
            "mission": "<script>alert(1)</script>",
            **{name: hostile(name) for name in ("profile", "attack", "seed", "vehicle", "started", "image")},
        },
        summary={
            "reason": hostile("reason") + "\ud800",
            "guarantee": {"held": False, "why_not": [hostile("why not")]},
            "warnings": [hostile("warnings")],
            **{name: {hostile(name): 1} for name in ("alarms", "rejected", "payloads")},
            **dict.fromkeys(("cycles", "max_v", "mission_s", "refresh_ms"), HOSTILE),
        },
        certificate={
            **{name: [hostile(name)] for name in ("assumptions", "caveats")},
            **dict.fromkeys(("eps_sc", "t_uc", "tube", "safe_box"), HOSTILE),
            "reach_projections": [{"states": [HOSTILE, "x"]}, {"states": ["x", "y"], "points": [[HOSTILE, 1]]}],
        },
        events=[
            *({"t": 1, "kind": k, "text": hostile(k)} for k in ("misbehaviour", "warning", "abort", "refused")),
            *({"t": 1, "kind": k, "name": hostile(f"{k} name")} for k in ("attack", "order", "phase")),
            {"t": 0, "kind": "ready", "features": [hostile("features")]},
            {"t": 1, "kind": "order", "refused": hostile("order refused")},
            {"t": 1, "kind": "rejected", "counts": {hostile("cause"): 1}},
        ],
    )
    page = open_report(write_report(folder))
    assert page.inner_text("h1") == "<script>alert(1)</script>"
    assert page.title().startswith("<script>alert(1)</script>")
    shown = page.inner_text("body")
    assert [name for name, text in fields.items() if text not in shown] == []
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_the_policy_stops_requests_and_foreign_scripts(make_record, browser):
    page = browser.new_page()
    page.goto(write_report(make_record()).as_uri())
    blocked = page.evaluate("""() => new Promise((resolve) => {
      const blocked = [];
      document.addEventListener("securitypolicyviolation", (event) => {
        if (blocked.push(event.effectiveDirective) === 2) resolve(blocked);
      });
      setTimeout(() => resolve(blocked), 5000);
      fetch("data:,").catch(() => {});
      document.body.appendChild(document.createElement("script")).textContent = "document.title = 'ran'";
    })""")
    assert sorted(blocked) == ["connect-src", "script-src-elem"]
    assert page.title() != "ran"
    page.close()


@pytest.mark.slow
def test_half_an_hour_shows_its_one_row_peak(half_hour_report, open_report):
    page = open_report(half_hour_report)
    # The trace climbs to the red limit line, and the other rows stay about 70 pixels below it.
    assert min(rows_of(page, "#v", INK)) - min(rows_of(page, "#v", RED)) < 25
    page.get_by_role("button", name="Highest V").click()
    assert page.inner_text("#shown") == "Showing 1232.6 to 1236.6 s."


@pytest.mark.parametrize("rows", [0, 1, 2, 300])
def test_a_killed_flight_opens(make_record, open_report, rows):
    folder = make_record(rows=rows, truth=False, events=[{"t": 0, "kind": "attack", "name": "hang"}])
    (folder / "summary.json").unlink()
    (folder / "flight.csv").write_text((folder / "flight.csv").read_text()[:-20])
    page = open_report(write_report(folder))
    press_every_button(page)
    assert page.inner_text("#verdict h2") == "The record is incomplete"
    assert "completed" not in page.inner_text("body")


def test_a_bare_record_opens(tmp_path, open_report):
    (tmp_path / "record.json").write_text('{"version": 1}')
    page = open_report(write_report(tmp_path))
    press_every_button(page)
    assert page.inner_text("#verdict h2") == "The record is incomplete"


def test_numbers_that_are_not_finite_do_not_break_the_page(make_record, open_report):
    changes = [(name, 5, float("nan")) for name in ("v", "x", "ref_yaw")]
    changes += [(name, 9, float("inf")) for name in ("v", "z", "roll", "disturbance")]
    page = open_report(write_report(make_record(changes=changes)))
    press_every_button(page)
    assert page.inner_text("#verdict h2").startswith("Unsafe")
