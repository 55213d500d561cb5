"""The pages in Debian's Firefox, which Playwright cannot drive, so Marionette does."""

import json
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest

import tomoctl


def awaited(find):
    deadline = time.monotonic() + 60
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def text_of(path):
    return path.read_text(encoding="utf-8") if path.exists() else ""


@pytest.fixture
def firefox(tmp_path):
    """Sends a WebDriver command to a Firefox that downloads into `tmp_path`."""
    if not (program := shutil.which("firefox-esr")):
        pytest.skip("there is no firefox-esr on the PATH")
    (profile := tmp_path / "profile").mkdir()
    preferences = {
        "marionette.port": 0,  # any that is free
        "network.dns.disabled": True,
        "network.proxy.type": 0,
        "browser.download.folderList": 2,
        "browser.download.dir": str(tmp_path),
        "browser.download.alwaysOpenPanel": False,
    }
    lines = (f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    words = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        port = int(awaited(lambda: text_of(profile / "MarionetteActivePort")))
        with socket.create_connection(("127.0.0.1", port), 60) as link, link.makefile("rb") as said:

            def receive():
                """A message is its length, a colon, and JSON."""
                length = b""
                while (byte := said.read(1)).isdigit():
                    length += byte
                return json.loads(said.read(int(length)))

            def send(command, **parameters):
                message = json.dumps([0, 0, f"WebDriver:{command}", parameters])
                link.sendall(f"{len(message)}:{message}".encode())
                _, _, error, reply = receive()
                assert not error, error
                return reply and reply.get("value")

            receive()
            send("NewSession")
            yield send
    finally:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_drags_are_saved_and_outlast_a_reload(firefox, edited, tmp_path):
    def marks():
        """The middle of each pick, by channel."""
        script = """return [...document.querySelectorAll(".pick")].map(mark => {
            const box = mark.getBoundingClientRect();
            return [+mark.dataset.channel, [box.x + box.width / 2, box.y + box.height / 2]];
        })"""
        return dict(awaited(lambda: firefox("ExecuteScript", script=script, args=[])))

    def drag_and_save(start, end, name):
        moves = [{"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in (start, end)]
        down, up = ({"type": f"pointer{way}", "button": 0} for way in ("Down", "Up"))
        keys = [{"type": f"key{way}", "value": "s"} for way in ("Down", "Up")]
        for kind, actions in (("pointer", [moves[0], down, moves[1], up]), ("key", keys)):
            firefox("PerformActions", actions=[{"type": kind, "id": kind, "actions": actions}])
        return awaited(lambda: text_of(tmp_path / name))

    before = edited("")["time"]
    firefox("Navigate", url=(edited.out / "review.html").as_uri())
    at = marks()
    per_pixel = (before[49] - before[1]) / (at[50][1] - at[2][1])
    drag_and_save(at[20], np.add(at[20], [0, 30]), "edits.csv")
    firefox("Refresh")
    at = marks()
    table = drag_and_save(at[30], (at[34][0], at[30][1] - 40), "edits(1).csv")

    expected = before.copy()
    expected[19] += 30 * per_pixel
    expected[29:34] = before[29] - 10 * np.arange(5) * per_pixel
    np.testing.assert_allclose(edited(table)["time"], expected, atol=1.5 * per_pixel)


@pytest.mark.slow
def test_the_explorer_reads_zooms_and_comes_back(firefox, page_of):
    def found(expression):
        return firefox("ExecuteScript", script=f"return {expression}", args=[])

    def readout():
        return awaited(lambda: found("document.getElementById('readout').textContent"))

    def act(kind, *actions):
        firefox("PerformActions", actions=[{"type": kind, "id": kind, "actions": actions}])

    path = page_of("cases")
    firefox("Navigate", url=path.as_uri())
    readout()
    found("document.getElementById('case').value = 2")
    found("document.getElementById('case').dispatchEvent(new Event('change'))")
    awaited(lambda: "case_2" in readout())
    found("document.getElementById('explorer').scrollIntoView()")
    box = found("document.querySelector('.plot').getBoundingClientRect().toJSON()")
    start, end = (
        {"type": "pointerMove"}
        | {
            "x": round(box["x"] + x / 60 * box["width"]),
            "y": round(box["y"] + z / 80 * box["height"]),
        }
        for x, z in ((12, 22), (38, 48))
    )
    down, up = ({"type": f"pointer{way}", "button": 0} for way in ("Down", "Up"))
    act("pointer", start, down, end, up)
    act("key", *({"type": f"key{way}", "value": "\ue014"} for way in ("Down", "Up")))  # right
    velocity = tomoctl.open_result(path.parent / ("case_2" * 3) / "invert.npz")["velocity"][3, 3]
    assert readout().startswith("x = 35 m") and f"case_2: {velocity:.0f} m/s" in readout()
    assert "80" not in found("document.querySelector('.plot').parentNode.textContent")
    firefox("Navigate", url=found("document.querySelector('td a').href"))
    firefox("Back")
    assert "case_2" in readout() and found("document.querySelectorAll('.plot').length") == 3
