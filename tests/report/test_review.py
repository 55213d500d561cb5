"""The review page in Chromium, used with the mouse and the keys on gathers of 60 channels."""

import csv
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tomoctl.io.results import open_result
from tomoctl.report.html.review import review_page

SIZES = [(1280, 800), (900, 700), (420, 800)]
HEADER = "file,channel,t (s),error (s),correction (s)\n"
MISTIMED = 3  # the number of that gather, from 0
at_each_width = pytest.mark.parametrize("size", SIZES, ids=lambda size: f"{size[0]} px")


class Review:
    """Places are found from the labels of the axes, as a reader would. Times are in ms."""

    def __init__(self, page):
        self.page, self.mouse = page, page.mouse

    def axes(self):
        """For channels and for times: the values of the ticks, and their pixels."""
        ticks = self.page.evaluate(
            """async () => {
                await new Promise(requestAnimationFrame);
                return [...document.querySelectorAll("#traces > svg > path + text")].map(text => {
                    const {x, y} = text.previousSibling.getBoundingClientRect();
                    return [text.getAttribute("text-anchor"), text.textContent, x, y];
                });
            }"""
        )
        return [
            np.array([(float(t[1].replace("−", "-")), t[at]) for t in ticks if t[0] == side]).T
            for side, at in (("middle", 2), ("end", 3))
        ]

    def pixel(self, *place):
        pairs = zip(self.axes(), place, strict=True)
        return np.array([np.polyval(np.polyfit(*axis, 1), value) for axis, value in pairs])

    def box(self, selector):
        rectangle = "element => element.getBoundingClientRect().toJSON()"
        return self.page.eval_on_selector(selector, rectangle)

    def mark(self, channel, kind="pick"):
        box = self.box(f".{kind}[data-channel='{channel}']")
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    def click(self, *place):
        self.mouse.click(*self.pixel(*place))

    def drag(self, start, *others):
        self.mouse.move(*start)
        self.mouse.down()
        for point in others:
            self.mouse.move(*point)
        self.mouse.up()

    def press(self, keys):
        for key in keys.split():
            self.page.keyboard.press(key)

    def open(self, number):
        self.page.select_option("#gather", index=number)
        self.page.wait_for_selector(f"#traces[data-drawn='{number}']")

    def reload(self):
        self.page.reload()
        self.page.wait_for_selector(".plot")

    def says(self, name):
        return self.page.text_content(f"#{name}")

    def saved(self, button="Save edits", name="edits.csv"):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=button).click()
        assert download.value.suggested_filename == name
        return download.value.path().read_text(encoding="utf-8")

    def load(self, text, name):
        self.page.set_input_files(
            "#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
        )
        self.page.wait_for_selector(f"#notice:has-text('{name}')")
        return self.says("notice")


def times(table):
    """In ms, by file and channel."""
    rows = list(csv.reader(table.splitlines()))[1:]
    return {(r[0].removeprefix("./"), int(r[1])): 1e3 * float(r[2]) if r[2] else None for r in rows}


@pytest.fixture(scope="module")
def plain(edited):
    """The result and the page of a run without edits."""
    edited("")
    return open_result(edited.out / "pick.npz"), (edited.out / "review.html").read_bytes()


@pytest.fixture
def review(visit, plain, tmp_path):
    """Opens a page, by default the plain one."""

    def open_page(content=plain[1], size=SIZES[0]):
        (tmp_path / "review.html").write_bytes(content)
        return Review(visit(tmp_path / "review.html", size))

    return open_page


@pytest.fixture
def rerun(edited, tmp_path):
    """Runs `pick` with a table of edits, and puts its page in place of the one that is open."""

    def run(*given):
        result = edited(*given)
        shutil.copy(edited.out / "review.html", tmp_path)
        return result

    return run


@at_each_width
@pytest.mark.slow
def test_clicks_and_drags_pick_what_they_point_at_and_the_plot_holds_still(review, size):
    user = review(size=size)
    plot, per_pixel = user.box(".plot"), 1 / (user.pixel(1, 1) - user.pixel(1, 0))[1]
    assert user.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert plot["bottom"] < size[1] and plot["height"] > size[1] / 2

    on = user.mark(20)
    user.drag(on, on + 1)  # a slip
    assert user.says("count") == "0 edits" and user.says("readout").startswith("Channel 20,")
    near = user.mark(30) + np.array([0, 4])
    user.drag(near, near + 1)
    assert user.mark(30) == pytest.approx(near, abs=0.6)
    user.drag(user.mark(40), user.pixel(40, 12), user.pixel(40, 9))
    user.drag(user.pixel(3, 5), user.pixel(7, 13), user.pixel(10.9, 11.05))
    assert user.box(".plot") == plot and user.says("count") == "10 edits, not saved"

    found = {channel: time for (_, channel), time in times(user.saved()).items()}
    along = {3: 5, 4: 7, 5: 9, 7: 13, 8: 12.5, 9: 12, 10: 11.5, 11: 11}  # 6 is dead
    assert found == pytest.approx(along | {30: found[30], 40: 9}, abs=per_pixel + 0.05)
    assert user.box(".plot") == plot

    user.press("z")
    assert user.says("count") == "2 edits, not saved"
    user.press("z y y")
    assert user.says("count") == "10 edits"

    user.mouse.click(*user.mark(50), button="right")
    cross = user.mark(50, "cross")
    user.drag(cross, cross + 1)
    assert re.match("Channel 50, .*: rejected", user.says("readout"))
    user.press("o")
    user.click(1, -2)
    assert "before the shot" in user.says("notice")
    assert user.says("count") == "11 edits, not saved"


@at_each_width
@pytest.mark.slow
def test_the_view_zooms_pans_aligns_and_hides_its_marks(review, size):
    user = review(size=size)
    whole, at = user.axes(), user.pixel(30, 15).round()
    spread = user.pixel(31, 16) - user.pixel(30, 15)
    user.mouse.move(*at)
    user.mouse.wheel(0, -600)
    user.page.wait_for_selector(".pick[data-channel='1']", state="detached")
    assert (user.pixel(31, 16) - user.pixel(30, 15) > 2 * spread).all()
    assert user.pixel(30, 15) == pytest.approx(at, abs=3)

    before, move = user.pixel(30, 15), np.array([40, -30])
    user.page.keyboard.down("Shift")
    user.drag(at, at + move / 2, at + move)
    user.page.keyboard.up("Shift")
    assert user.pixel(30, 15) == pytest.approx(before + move, abs=1)
    user.click(29, 16)
    assert re.match(r"Channel 29, offset 28.5 m: (16|15.9)", user.says("readout"))
    channels = user.axes()[0][0]
    offsets = user.page.locator(".offsets text").all_text_contents()
    assert offsets == ["Offset (m)", *(f"{channel - 0.5:g}" for channel in channels)]
    assert user.says("count") == "1 edit, not saved"

    user.press("z 0")
    np.testing.assert_allclose(user.axes()[1], whole[1])
    user.press("i")
    assert np.ptp(user.axes()[0][0]) < 40
    user.press("h")
    assert not user.page.locator(".marks:visible").count()
    user.press("h")
    assert user.page.locator(".marks:visible").count()

    user.press("f")
    user.click(29, 2)
    time, predicted = map(float, re.findall(r"([\d.]+) ms", user.says("readout")))
    assert time - predicted == pytest.approx(2, abs=0.1)


def test_arrow_keys_belong_to_the_list_or_the_slider_that_has_the_focus(review):
    user = review()
    user.page.focus("#gather")
    user.press("ArrowDown")
    user.page.wait_for_selector("#traces[data-drawn='1']")
    assert user.page.locator("#gather :checked").text_content() == "2. a, 'b' &amp; {{c}} #2.sg2"
    width = user.box(".trace >> nth=30")["width"]
    user.page.focus("#gain")
    user.press("ArrowDown ArrowLeft " * 5)
    assert user.page.input_value("#gain") == "-5" and user.page.input_value("#gather")[0] == "2"
    assert user.box(".trace >> nth=30")["width"] < 0.7 * width
    assert user.says("count") == "0 edits"

    user.mouse.click(*(at := user.mark(20)))
    user.press("ArrowDown ArrowRight")
    user.page.wait_for_selector("#traces[data-drawn='2']")
    user.press("z")  # goes back to where the change was made
    user.page.wait_for_selector("#traces[data-drawn='1']")
    user.press("y")
    assert user.mark(20)[1] > at[1] + 0.3


def test_a_rejected_gather_with_one_pick_keeps_all_its_onsets_in_reach(review, rerun, plain):
    user, onsets = review(), 1e3 * plain[0]["time"][:60]
    user.press("Shift+X")
    user.click(2, onsets[1])
    result = rerun(user.saved())
    assert result["status"][:60].tolist() == ["rejected", "edited", *58 * ["rejected"]]
    user.reload()
    assert user.says("notice") == "" and user.says("count") == "60 edits"
    plot, trace = user.box(".plot"), user.box(".trace >> nth=59")
    assert trace["width"] > 20 and trace["top"] <= plot["top"] + 1
    assert trace["bottom"] >= plot["bottom"] - 1 > user.pixel(60, onsets[59])[1]
    user.click(60, onsets[59])
    assert times(user.saved())["#4.sg2", 60] == pytest.approx(onsets[59], abs=0.15)


@pytest.mark.slow
def test_edits_outlast_a_reload_another_tab_and_a_new_run(review, rerun, edited):
    earlier = HEADER + "shot7.sg2,3,0.0371,0.002,0\nshot7.sg2,4,,,\ngone.sg2,1,0.01,,\n"
    edited(earlier)
    user = review(page := (edited.out / "review.html").read_bytes())
    user.click(10, 5)
    user.saved()
    user.reload()
    assert "1 change that tomoctl has not used" in user.says("notice")
    other = review(page)
    other.open(1)
    other.click(11, 6)
    user.page.wait_for_selector("#count:has-text('4 edits')")
    user.click(12, 7)
    table = user.saved()
    assert set(earlier.splitlines()) < set(table.splitlines())
    result = rerun(re.sub(r'(#4.sg2",10),[^,]*', r"\1,0.008", table))  # one is changed by hand
    assert 1e3 * result["time"][[9, 70, 11]] == pytest.approx([8, 6, 7], abs=0.15)
    assert result["error"][-58] == 0.002
    user.reload()
    assert user.says("notice").endswith("what you did here for #4.sg2 (channel 10).")
    assert times(user.saved()) == times(table) | {("#4.sg2", 10): 8}

    user.page.evaluate("() => { Storage.prototype.setItem = () => { throw new Error(); }; }")
    user.click(20, 5)
    assert "Save before you leave" in user.says("notice")


def test_a_name_that_could_pass_for_a_formula_is_loaded_and_saved_as_text(review):
    user = review()
    user.load("file,channel,t\n'=1+1.sg2,1,\n@a.sg2,2,\n", "mine.csv")
    rows = sorted(line.split(",")[0] for line in user.saved().splitlines()[1:])
    assert rows == ['"./=1+1.sg2"', '"./@a.sg2"']


def test_a_table_is_loaded_whole_or_not_at_all(review):
    user = review()
    user.load(HEADER + "shot3.sg2,1,0.02,,0\nshot3.sg2,2,0.02,,0\n", "first.csv")
    for number, (text, cause) in enumerate(
        [
            ("x,y\n1,2\n", "no line heads"),
            ("file,channel,t\nshot5.sg2,1,0.01\nshot5.sg2,2,14.2\n", "line 3: its time is past"),
            ("file,channel,t\nshot5.sg2,1,early\n", "line 2: “early” is not a number"),
            ("file,channel,t\nshot5.sg2,,0.01\n", "needs a channel"),
            ("file,channel,t (ms)\nshot5.sg2,1,14,2\n", "more values"),
            ("file,channel,t\nshot5.sg2,1,0.01\nshot5,1,0.02\n", "another time"),
        ]
    ):
        assert cause in user.load(text, f"{number}.csv")
        assert user.says("count") == "2 edits, not saved"
    text = "\ufeffFile;Channel;t (ms)\r\n# mine\r\n#4.sg2;7;14,2\r\nSHOT3;2;9\r\ngone.sg2;1;\r\n"
    said = user.load(text + "shot5.sg2;8;3\r\nshot5.sg2;;\r\n", "mine.csv")
    assert "replaced 1 " in said and "but kept: 1 row" in said
    expected = {("shot5.sg2", n): 3 if n == 8 else None for n in range(1, 61)}
    expected |= {("#4.sg2", 7): 14.2, ("shot3.sg2", 1): 20, ("shot3.sg2", 2): 9}
    table = user.saved()
    assert times(table) == pytest.approx(expected | {("gone.sg2", 1): None})
    user.press("z")
    user.load(table, "saved.csv")
    assert user.saved() == table


def test_an_edit_of_a_mistimed_shot_stays_on_its_onset(review, rerun, plain):
    """Whether it is only kept by the browser, or saved and used."""
    user, row = review(), 60 * MISTIMED + 9
    user.open(MISTIMED)
    user.click(10, 28)
    table, recorded = user.saved(), 28 - 1e3 * plain[0]["correction"][row]
    assert recorded == pytest.approx(48, abs=1)
    for given, policy, expected in (("", "keep", recorded), (table, "drop", 28)):
        result = rerun(given, policy)
        user.reload()
        user.open(MISTIMED)
        assert user.mark(10) == pytest.approx(user.pixel(10, expected), abs=1.5)
    assert 1e3 * result["time"][row] == pytest.approx(28, abs=0.15)
    assert user.saved() == table and table.endswith(f",{plain[0]['correction'][row]:.12g}\n")


def test_the_picks_with_a_time_are_saved_as_examples_with_the_earlier_ones(review, plain):
    earlier = [["shot3.sg2", 4, 0.01, None, None], ["shot4.sg2", 9, 0.01, None, None]]
    metrics = plain[0].metrics | {"examples": earlier}
    user = review(review_page(replace(plain[0], metrics=metrics)))
    user.open(MISTIMED)
    user.click(10, 12)
    user.saved("Save examples", "examples.csv")
    assert user.says("count") == "1 edit"
    user.press("a x")
    table = user.saved("Save examples", "examples.csv")
    assert table.startswith(HEADER + "shot3.sg2,4,0.01,,\n") and table.count("\n") == 3
    time, _, correction = table.split(",")[-3:]
    assert (float(time), float(correction)) == pytest.approx((0.012, -0.02), abs=1e-3)
    assert user.says("count") == "2 edits, not saved"


def test_a_declined_trace_is_drawn_large_and_a_dead_one_has_no_prediction(review, plain):
    """The declined one has an unknown status, and is far weaker at its onset than later."""
    arrays = {name: values.copy() for name, values in plain[0].arrays.items()}
    arrays["time"][39] = arrays["automatic"][39] = np.nan
    arrays["status"] = np.where(np.arange(420) == 39, "too <odd>", arrays["status"])
    arrays["trace_samples"][39] /= 100
    arrays["trace_samples"][39, -1] = 1
    arrays["predicted"][5] = 0  # as release 2 stored it
    user = review(review_page(replace(plain[0], arrays=arrays)))
    assert user.box(".trace >> nth=39")["width"] > 0.8 * user.box(".trace >> nth=40")["width"]
    user.mouse.click(*user.mark(40, "cross"))
    assert ": too <odd>; predicted" in user.says("readout")
    user.mouse.click(*user.mark(6, "cross"))
    assert user.says("readout").endswith(": dead")


def test_the_picks_of_release_2_make_a_page(review):
    stored = open_result(Path(__file__).parents[1] / "release/release-2/results/records/pick.npz")
    user = review(review_page(stored))
    assert user.mark(2) == pytest.approx(user.pixel(2, 1e3 * stored["time"][1]), abs=1)
    assert user.saved() == HEADER + "shot1.sg2,4,,,\n"
