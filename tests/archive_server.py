"""A small archive of CDF files, served on loopback."""

import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from reading.test_binary import VALUES, write_cdf


class Archive(SimpleHTTPRequestHandler):
    """Serves a folder, but spoils the first downloads in the ways that ``server.faults`` lists."""

    protocol_version = "HTTP/1.1"  # which keeps connections alive

    def do_GET(self):
        self.server.connections.add(self.client_address)
        if not self.path.endswith(".cdf"):
            return super().do_GET()
        self.server.downloads.append(self.path.rpartition("/")[2])
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault is None:
            return super().do_GET()
        if fault == "busy":
            return self.send_error(503)
        if fault in ("wait", "gone"):
            self.server.asked = time.monotonic()
            self.send_response(429 if fault == "wait" else 404)
            self.send_header("Retry-After", "1")
            self.send_header("Content-Length", "0")
            return self.end_headers()
        self.close_connection = True
        self.send_response(200)
        if fault == "cut":
            self.send_header("Content-Length", len(self.server.content))
        self.end_headers()
        return self.wfile.write(self.server.content[:500])

    def log_message(self, *_):
        pass


@pytest.fixture
def archive(tmp_path, monkeypatch):
    content = write_cdf(tmp_path / "a.cdf", {"B": (VALUES, {"UNITS": "nT"})}).read_bytes()
    for name in [
        "wind/mfi/mfi_h2/2015/wi_h2_mfi_20151231_v05.cdf",
        "wind/mfi/mfi_h2/2016/wi_h2_mfi_20160101_v09.cdf",
        "wind/mfi/mfi_h2/2016/wi_h2_mfi_20160101_v10.cdf",
        "wind/mfi/mfi_h2/2016/wi_h2_mfi_20160105_v05.cdf",
        "psp/fields/l2/mag_rtn/2020/psp_fld_l2_mag_rtn_2020010118_v02.cdf",
        "voyager/voyager1/magnetic_fields_cdaweb/vim_48secmag/voyager1_48s_mag-vim_20110102_v01.cdf",
        "maven/mag/l2/sunstate-1sec/cdfs/2016/08/mvn_mag_l2-sunstate-1sec_20160801_v01_r02.cdf",
        "wind/swe/swe_h1/2003/wi_h1_swe_20031120_v01.cdf",
        "solar-orbiter/swa/science/l2/pas-grnd-mom/2022/solo_l2_swa-pas-grnd-mom_20220902_v02.cdf",
        "omni/omni_cdaweb/hro2_1min/2013/omni_hro2_1min_20130501_v01.cdf",
    ]:
        (tmp_path / "served" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "served" / name).write_bytes(content)
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(Archive, directory=tmp_path / "served")
    ) as server:
        server.downloads, server.faults, server.content = [], [], content
        server.connections = set()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("SFDASK_BASE_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.shutdown()
