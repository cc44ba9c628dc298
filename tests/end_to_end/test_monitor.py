import http.client
import json
import os
import re
import shutil
import signal
import socket
from pathlib import Path

import numpy as np
import pytest

from conftest import free_endpoint, wait_until
from stand_ins import free_port

HOSTILE = '<script>document.title="owned"</script><img src=x>'


def get(port, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request(method, path, headers=headers)
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def start(neuromode, *arguments):
    run = neuromode.start("run", *arguments, "--monitor", 0)
    return run, int(re.search(r"http://127.0.0.1:(\d+)/", run.stderr.readline())[1])


def metric(port, name):
    found = re.search(f"^neuromode_{re.escape(name)} (.*)", get(port, "/metrics")[1], re.M)
    return float(found[1]) if found else 0


def test_metrics_guards_and_stalled_browsers(neuromode):
    run, port = start(neuromode, "gen:white?channels=3&samples=inf&rate=5000", "--realtime")
    wait_until(lambda: metric(port, 'neurons{layer="neurons",state="running"}') == 3)
    for line in get(port, "/metrics")[1].splitlines():
        assert re.fullmatch(r"# TYPE \w+ (counter|gauge)|\w+(\{.*\})? [-+.e\d]+", line)
    assert get(port, "/", Host=f"localhost:{port}")[0] == 200
    assert get(port, "/metrics", Host=f"other.example:{port}")[0] == 403
    assert get(port, "/state", Origin="http://other.example")[0] == 403
    assert get(port, "/", "POST")[0] == 405
    assert get(port, "/../etc/passwd")[0] == 404
    assert "view" not in json.loads(get(port, "/state?1,3,0,1")[1])

    stalled = [socket.socket() for _ in range(100)]
    for index, client in enumerate(stalled):
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        client.connect(("127.0.0.1", port))
        client.sendall(b"GET /dygraph.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n"[:99 - index])
    before = metric(port, "processed_total")
    wait_until(lambda: metric(port, "processed_total") > before + 2000)
    run.send_signal(signal.SIGINT)
    assert run.result()["missing"] == 0
    assert "--insecure" in neuromode.text("run", "gen:white", "--monitor", f"*:{free_port()}",
                                          status=2).stderr


def test_the_traces_are_the_samples_and_the_outputs(neuromode):
    run, port = start(neuromode, "gen:dead-leaves?channels=3&samples=inf&rate=2000", "--realtime",
                      "-o", "out.npy")

    def points():
        return json.loads(get(port, "/state?1,2,1,1")[1]).get("view", {}).get("points", [])

    wait_until(lambda: len(points()) == 500 and None not in points()[0][1])
    numbers, values, _ = map(np.array, zip(*points()))
    run.send_signal(signal.SIGINT)
    run.result()
    neuromode.json("copy", f"gen:dead-leaves?channels=3&samples={numbers[-1] + 1}", "-o", "in.npy")
    x, y = np.load("in.npy")[numbers, 2], np.load("out.npy")[numbers, 20:]
    assert np.isfinite(y).all() and y.any()  # The comparison below takes NaN as equal to NaN.
    np.testing.assert_array_equal(values.astype("f4"),
                                  np.c_[x, y[:, 0] - y[:, 1], y[:, 2] - y[:, 3]])


@pytest.fixture
def browser():
    from selenium import webdriver
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in ("headless disable-gpu disable-quic no-first-run disable-background-networking "
                 "disable-component-update disable-sync window-size=1400,1000").split():
        options.add_argument("--" + flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    with webdriver.Chrome(service=service, options=options) as driver:
        yield driver


@pytest.mark.unsanitized
def test_the_page_from_waiting_to_gone(neuromode, browser):
    x = np.random.default_rng(1).normal(size=(1200, 384)).round(2)
    x[:, 7] = 0
    names = ",".join(['"' + HOSTILE.replace('"', '""') + '"', *(f"AP{i}" for i in range(1, 384))])
    np.savetxt("x.csv", np.tile(x, (10, 1)), "%g", ",", header=names, comments="")
    Path("net.toml").write_text('[[layer]]\nmemory = 50\n[[trigger]]\nname = "<b>"\n'
                                'channel = "0"\nthreshold = 1')
    endpoint = free_endpoint()
    run, port = start(neuromode, endpoint, "--network", "net.toml", "--trigger-log", "log.csv")
    browser.get(f"http://127.0.0.1:{port}/")

    def shows(element, text):
        wait_until(lambda: text in browser.find_element("id", element).text)

    shows("state", "Waiting for the source")
    rig = neuromode.start("copy", "x.csv", "--rate", 300, "--realtime", "-o", endpoint)
    shows("state", "Live")
    shows("chosen", HOSTILE)
    shows("legend", "383 running")
    shows("legend", "1 flat")
    shows("warnings", "no better than chance in layer1:" + HOSTILE)
    shows("strength-values", "mode 2: 0.")
    shows("triggers", "<b>: ")
    shows("events", "dry run")
    wait_until(lambda: browser.execute_script("""
        const canvas = document.querySelector('#predictive canvas');
        const pixels = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
        const orange = (red, i) => i % 4 == 0 && red > 150 && pixels[i + 2] < 20;
        return pixels.filter(orange).length > 300"""))
    browser.find_element("id", "search").send_keys("ap383")
    shows("chosen", "AP383")
    browser.find_element("id", "health").click()
    wait_until(lambda: 170 < int(browser.find_element("id", "chosen").text[2:]) < 210)
    assert browser.title == "neuromode" and not browser.find_elements("tag name", "img")
    assert browser.get_log("browser") == []
    fetched = browser.execute_script(
        "return performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert fetched and all(name.startswith(browser.current_url) for name in fetched)
    rig.kill()
    shows("state", "No samples for")
    run.kill()
    shows("state", "The process has ended")


@pytest.mark.unsanitized
def test_the_page_of_an_armed_lock_whose_pulses_fail(neuromode, browser):
    source = "gen:sine?frequency=8&noise=1&rate=1000&samples=inf"
    run = neuromode.start("lock", source, "--band", "theta", "--realtime", "--arm", "--monitor", 0,
                          "--to", f"serial://{os.getcwd()}/unplugged", "--trigger-log", "log.csv")
    port = int(re.search(r"http://127.0.0.1:(\d+)/", run.stderr.readline())[1])
    browser.get(f"http://127.0.0.1:{port}/")
    header = browser.find_element("tag name", "header")
    wait_until(lambda: "ARMED" in header.text)
    wait_until(lambda: "pulses are not going out" in header.text)
    assert "179, 38, 30" in header.value_of_css_property("background-color")
    wait_until(lambda: "locking 1.00" in browser.find_element("id", "triggers").text)
    assert browser.find_element("id", "rose").is_displayed() and browser.get_log("browser") == []

    view = json.loads(get(port, "/state?2,0,0,4")[1])["view"]
    assert max(view["spectrum"], key=lambda row: row[1])[0] == pytest.approx(8, abs=0.6)
    points = view["points"][-300:]
    raw, estimate = np.array([np.add(low[:2], high[:2]) for _, low, high in points]).T
    assert np.corrcoef(raw, estimate)[0, 1] > 0.75  # Neither is drawn late.
