import re
import shutil
import sys

import pytest

from tests.support.commands import written
from tests.support.lots import small
from tests.support.pty_program import PATIENCE_S, SCRIPTED, on_terminal
from tests.support.scripted_session import NAME

pytestmark = pytest.mark.slow
sync_api = pytest.importorskip("playwright.sync_api", reason="the browser tests need Playwright")
expect = sync_api.expect
expect.set_options(timeout=PATIENCE_S * 1000)

ADDRESS = r"(http://\S+)\s"
VNACTL = (sys.executable, "-c", "from vnactl.cli import main; main()")
SHORT_CONFIG = f"""
antenna: {{name: '{NAME}'}}
cap: {{size: 150 x 150 x 75 mm}}
analyzer: {{driver: keysight-pna}}
sweep: {{start: 1 GHz, stop: 2 GHz, points: 101}}
stretcher: {{start: 0 mm, stop: 75 mm, step: 15 mm}}
stage: {{driver: manual}}
hybrid: {{source: measure}}
session: {{direct: false}}
simulation: {{ports: 4}}
"""
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("the browser tests need Chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def tablet(browser):
    context = browser.new_context(viewport={"width": 1024, "height": 700}, has_touch=True)
    context.set_default_timeout(PATIENCE_S * 1000)
    page, errors, urls = context.new_page(), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: "net::" in message.text or errors.append(message.text))
    context.on("request", lambda request: urls.append(request.url))
    yield page
    context.close()
    assert errors == []
    assert all(url.removeprefix("blob:").startswith("http://127.0.0.1:") for url in urls)


def test_page_and_keyboard_take_turns(tablet):
    with on_terminal(*SCRIPTED, "web") as program:
        tablet.goto(program.expect(ADDRESS)[1])
        expect(tablet.locator("h1")).to_have_text(f"Connect {NAME} to hybrid port 4.")
        expect(tablet.locator("#diagram")).to_contain_text("1 (Σ)")
        expect(tablet.get_by_role("button", name="Retake")).to_be_disabled()
        tablet.get_by_role("button", name="Continue").dblclick()
        expect(tablet.locator("#figure")).to_have_text("12.5 mm")

        tablet.reload()
        expect(tablet.locator("#figure")).to_have_text("12.5 mm")
        expect(tablet.locator("#notices")).to_have_text("Warning: |Γr| is 0.9 ± 0.1 at 50 Ω.")
        expect(tablet.locator("#circle .dot")).to_have_count(1)
        tablet.get_by_label("Frequency").fill("25")
        expect(tablet.locator("#circle-title")).to_have_text("T21 at 1.25 GHz")
        program.type("r")
        expect(tablet.locator("#figure")).to_have_text("25 mm")
        expect(tablet.locator("#circle .dot")).to_have_count(2)

        tablet.keyboard.press("Enter")
        assert program.wait() == 0
    assert "answers: continue retake continue" in program.text
    expect(tablet.locator("h1")).to_have_text(f"{NAME}: 91.0 % at 1.5 GHz.")


def test_a_name_is_scanned_on_the_page_and_stays_text(tablet):
    with on_terminal(*SCRIPTED, "web", "name") as program:
        tablet.goto(program.expect(ADDRESS)[1])
        expect(tablet.get_by_role("textbox")).to_be_focused()
        tablet.locator("h1").click()
        tablet.keyboard.type("=1+1 & <b>#/?\n")
        expect(tablet.locator("h1")).to_contain_text("Connect")
        expect(tablet.get_by_role("textbox")).to_be_hidden()
        tablet.get_by_role("button", name="Stop").tap()
        assert program.wait() == 130
    assert "answers: =1+1 & <b>#/?" in program.text


def test_a_lot_is_named_on_the_page_and_measured_with_no_other_key(tablet, tmp_path):
    written(tmp_path / "small.yaml", small())
    arguments = ("lot", "small.yaml", "--practice", "--hands-free", "--web", "--no-report")
    with on_terminal(*VNACTL, *arguments, cwd=tmp_path) as program:
        tablet.goto(program.expect(ADDRESS)[1])
        for number, name in enumerate(("<b>", "=1+1"), 1):
            expect(tablet.locator("h1")).to_contain_text(f"name of sample {number}")
            tablet.keyboard.type(f"{name}\n")
            expect(tablet.locator("#verdict")).to_contain_text(f"{name}: PASS")
        tablet.get_by_role("button", name="End the lot").tap()
        assert program.wait() == 0
    expect(tablet.locator("h1")).to_contain_text("Yield: 2 of 2 pass")
    assert program.raw.count(b"\a") == 4


def test_stop_ends_a_motorized_pass_and_the_page_says_so(tablet):
    with on_terminal(*SCRIPTED, "web", "motor") as program:
        tablet.goto(program.expect(ADDRESS)[1])
        tablet.get_by_role("button", name="Continue").tap()
        expect(tablet.locator("h1")).to_contain_text("Stay away")
        tablet.get_by_role("button", name="Stop").tap()
        assert program.wait() == 130
    expect(tablet.locator("#step")).to_have_text("Stopped")


def test_a_page_that_loses_the_session_says_so_and_takes_no_answer(tablet):
    with on_terminal(*SCRIPTED, "web") as program:
        tablet.goto(program.expect(ADDRESS)[1])
        expect(tablet.get_by_role("button", name="Continue")).to_be_enabled()
    expect(tablet.get_by_role("alert")).to_contain_text("No contact")
    expect(tablet.get_by_role("button", name="Continue")).to_be_disabled()


def go_on(page, until):
    """Tap Continue at each prompt, until the step's line holds `until`."""
    while True:
        page.wait_for_selector("#first:enabled, #card.finished, #card.halted")
        if until in page.inner_text("#step"):
            return
        assert page.get_attribute("#card", "class") == "asking", page.inner_text("#card")
        expect(page.locator("#diagram")).to_be_in_viewport(ratio=0.8)
        page.get_by_role("button", name="Continue").dblclick()


def test_a_practice_run_is_stopped_resumed_and_finished_on_the_page(tablet, tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT_CONFIG, encoding="utf-8")
    arguments = ("run", "short.yaml", "--practice", "--web", "--out", "run")
    with on_terminal(*VNACTL, *arguments, cwd=tmp_path) as program:
        tablet.goto(program.expect(ADDRESS)[1])
        expect(tablet.locator("#antenna")).to_have_text(NAME)
        go_on(tablet, until="Free-space pass, 45 mm")
        expect(tablet.locator("#circle .dot")).to_have_count(3)
        tablet.get_by_role("button", name="Retake 30 mm").tap()
        expect(tablet.locator("#figure")).to_have_text("30 mm")
        expect(tablet.locator("#circle .dot")).to_have_count(2)
        tablet.get_by_role("button", name="Stop").tap()
        assert program.wait() == 130
    expect(tablet.locator("#card")).to_contain_text("vnactl resume run")

    with on_terminal(*VNACTL, "resume", "run", "--web", cwd=tmp_path) as program:
        tablet.goto(program.expect(ADDRESS)[1])
        expect(tablet.locator("#circle .dot")).to_have_count(2)
        go_on(tablet, until="Finished")
        assert program.wait() == 0
    expect(tablet.locator("#circle .dot")).to_have_count(12)
    expect(tablet.locator("h1")).to_contain_text(re.compile(r"Simulated: .* ± [\d.]+ %"))
    with tablet.expect_popup() as opened:  # The server has gone by now.
        tablet.get_by_role("link", name="Open the report").tap()
    expect(opened.value.locator("body")).to_contain_text(NAME)
