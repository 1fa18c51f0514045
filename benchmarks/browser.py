"""The report in a real browser: its slider by keyboard and mouse, and the page without JavaScript.

Needs Chromium on PATH, and `pip install playwright`.
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from playwright.sync_api import sync_playwright

import fkrig_cli

CITY = Path(__file__).resolve().parents[1] / "configs" / "city.yaml"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def sample_report(folder):
    """Of the sample city, on a grid."""
    settings = yaml.safe_load(CITY.read_text(encoding="utf-8"))
    sections = {
        name: settings[name] | {"path": str(CITY.parent / settings[name]["path"])}
        for name in ("events", "sites")
    }
    sections["sites"].pop("covariates", None)
    config = Path(folder, "fkrig.yaml")
    config.write_text(yaml.safe_dump(sections | {"targets": {"grid": {"spacing": "100 m"}}}))
    fkrig_cli.run(fkrig_cli.load_config(config), "report")
    return Path(folder, "out", "report.html")


def seen(slider):
    """The slider's label, those of the frames that show, and a screenshot of each map."""
    frames = [frame.get_attribute("data-label") for frame in slider.locator(".frame:visible").all()]
    pictures = [panel.screenshot() for panel in slider.locator(".frames").all()]
    return slider.locator("output").inner_text(), frames, pictures


def slider_checks(page, slider):
    control = slider.locator("input")
    labels = [
        one.get_attribute("data-label") for one in slider.locator(".frames").first.locator(".frame").all()
    ]
    control.focus()
    page.keyboard.press("Home")
    first, _, before = seen(slider)
    yield "Home goes to the first frame", first == labels[0]
    page.keyboard.press("ArrowRight")
    label, frames, _ = seen(slider)
    yield "an arrow moves the label and both maps", [label, *frames] == [labels[1]] * 3
    yield "a screen reader is told the time", control.get_attribute("aria-valuetext") == label
    page.keyboard.press("End")
    yield "End goes to the last frame", seen(slider)[0] == labels[-1]
    control.click()
    label, _, after = seen(slider)
    yield "a click goes to the middle", abs(labels.index(label) - (len(labels) - 1) / 2) <= 0.5
    yield "the prediction on the screen changes", before[0] != after[0]
    boxes = [slider.locator(part).first.bounding_box() for part in (".frame:visible", ".overlay")]
    yield "the lines lie exactly on the cells", boxes[0] == boxes[1]


def page_checks(browser, report, pictures):
    page, complaints, requests = browser.new_page(viewport={"width": 1000, "height": 900}), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    yield "every image loads", page.evaluate("[...document.images].every((one) => one.naturalWidth > 0)")
    yield "the style applies", page.locator("main").bounding_box()["width"] < 950
    for slider in page.locator(".slider:has(input)").all():
        yield from slider_checks(page, slider)
    if pictures:
        page.screenshot(path=pictures / "page.png", full_page=True)
    yield f"the console is empty {complaints or ''}", not complaints
    yield (
        "nothing is requested",
        [url for url in requests if not url.startswith("data:")] == [report.as_uri()],
    )

    page = browser.new_page(java_script_enabled=False, viewport={"width": 400, "height": 900})
    page.goto(report.as_uri())
    for slider in page.locator(".slider:has(input)").all():
        label, frames, _ = seen(slider)
        yield "without JavaScript, one frame shows with its label", frames == [label] * 2
        yield "without JavaScript, there is no dead control", slider.locator("input").is_hidden()
        if pictures:
            slider.screenshot(path=pictures / "narrow-without-javascript.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", nargs="?", type=Path, help="by default, one of the sample city on a grid")
    parser.add_argument("--pictures", type=Path, help="a folder for screenshots")
    arguments = parser.parse_args()
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("this check needs chromium on PATH")
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        report = (arguments.report or sample_report(folder)).resolve()
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        print(f"Chromium {browser.version}; the page has {report.stat().st_size / 1e6:.2f} MB")
        checks = list(page_checks(browser, report, arguments.pictures))
    for name, has_passed in checks:
        print("ok    " if has_passed else "FAILED", name)
    sys.exit(not all(has_passed for _, has_passed in checks))


if __name__ == "__main__":
    main()
