"""Every page in a real browser: on a desktop, on a phone, in print, and without JavaScript.

The pages are those of the example configs, with markup in the sites' names, the unit and the title.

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

ROOT = Path(__file__).resolve().parents[1]
MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
LAYOUT = """() => {
  const width = document.documentElement.clientWidth, faults = [];
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  const blocks = "h1, h2, h3, p, li, summary, figcaption, .wide, img:not(.frame)";
  const shown = [...document.querySelectorAll(blocks)].filter((one) => one.checkVisibility());
  const boxes = shown.map((one) => one.getBoundingClientRect());
  shown.forEach((one, i) => {
    const box = boxes[i], name = one.tagName + " " + one.textContent.slice(0, 30);
    if (box.left < 0 || box.right > width + 1) faults.push(name + " leaves the screen");
    if (!one.matches(".wide") && one.scrollWidth > one.clientWidth + 1) faults.push(name + " overflows");
    boxes.slice(0, i).forEach((other, j) => {
      const across = Math.min(box.right, other.right) - Math.max(box.left, other.left);
      const down = Math.min(box.bottom, other.bottom) - Math.max(box.top, other.top);
      if (across > 1 && down > 1 && !shown[j].contains(one)) faults.push(name + " overlaps " +
      shown[j].tagName); });
  });
  return faults;
}"""
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def pages_of(config, folder):
    """Of an example config, on a copy of its data in which the first site has markup for a name."""
    settings = yaml.safe_load(config.read_text(encoding="utf-8"))
    shutil.copytree(ROOT / "sample_data", folder / "sample_data")
    sites = settings["sites"] if isinstance(settings["sites"], dict) else {"path": settings["sites"]}
    if (file := folder / sites["path"].removeprefix("../")).suffix == ".csv" and "flows" not in settings:
        header, first, *others = file.read_text(encoding="utf-8").splitlines()
        name, _, rest = first.partition(",")
        file.write_text("\n".join([header, f"{MARKUP},{rest}", *others]), encoding="utf-8")
        (folder / "aliases.csv").write_text(f"alias,site\n{name},{MARKUP}\n", encoding="utf-8")
        settings["sites"] = sites | {"aliases": "../aliases.csv"}
    settings["report"] = settings.get("report", {}) | {
        "title": MARKUP + "W" * 60,
        "unit": MARKUP,
        "sites": None,
    }
    (folder / "configs").mkdir()
    (copy := folder / "configs" / config.name).write_text(yaml.safe_dump(settings), encoding="utf-8")
    outputs = fkrig_cli.run(fkrig_cli.load_config(copy)).outputs
    return {f"{config.stem}: {name}": path for name, path in outputs.items() if path.suffix == ".html"}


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


def page_checks(browser, report):
    page, complaints, requests = browser.new_page(viewport={"width": 1000, "height": 900}), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    yield "every image loads", page.evaluate("[...document.images].every((one) => one.naturalWidth > 0)")
    yield "the style applies", page.locator("main").bounding_box()["width"] < 950
    yield "names stay text", not page.locator("b, img[src=x]").count()
    ends = "[...document.querySelectorAll('a')].every((one) => document.getElementById(one.hash.slice(1)))"
    yield "every link has its heading", page.evaluate(ends)
    for slider in page.locator(".slider:has(input)").all():
        yield from slider_checks(page, slider)
    page.emulate_media(media="print")
    unfolded = "[...document.querySelectorAll('details > :last-child')].every((one) => one.checkVisibility())"
    yield "print shows the folded parts", page.evaluate(unfolded)
    page.emulate_media(media="screen")
    page.evaluate("document.querySelectorAll('details').forEach((one) => { one.open = true; })")
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 900})
        faults = page.evaluate(LAYOUT)
        yield f"the layout holds at {width} pixels {faults[:3] or ''}", not faults
    yield f"the console is empty {complaints or ''}", not complaints
    yield (
        "nothing is requested",
        [url for url in requests if not url.startswith("data:")] == [report.as_uri()],
    )

    if page.locator(".slider:has(input)").count():
        page = browser.new_page(java_script_enabled=False, viewport={"width": 400, "height": 900})
        page.goto(report.as_uri())
        for slider in page.locator(".slider:has(input)").all():
            label, frames, _ = seen(slider)
            yield "without JavaScript, one frame shows with its label", frames == [label] * 2
            yield "without JavaScript, there is no dead control", slider.locator("input").is_hidden()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files", nargs="*", type=Path, help="pages or example configs; by default all of those"
    )
    arguments = parser.parse_args()
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("this check needs chromium on PATH")
    failures = 0
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        print(f"Chromium {browser.version}")
        for file in arguments.files or sorted(ROOT.glob("configs/*.yaml")):
            with TemporaryDirectory() as folder:
                pages = {str(file): file} if file.suffix == ".html" else pages_of(file, Path(folder))
                for name, report in pages.items():
                    checks = list(page_checks(browser, report.resolve()))
                    failed = [check for check, has_passed in checks if not has_passed]
                    print(
                        f"{name}: {len(checks) - len(failed)} of {len(checks)}",
                        *failed,
                        sep="\n  FAILED ",
                        flush=True,
                    )
                    failures += len(failed)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
