"""A server that is there but will not have us is told apart from one that is not there."""

import shutil
import ssl
import subprocess
import threading
from base64 import b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import dask
import httpx
import pytest
from distributed import LocalCluster, Security

from flows.server import PrefectServer
from pipeline.errors import RunError
from pipeline.execution.cluster import open_executor


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Two self-signed certificates for 127.0.0.1, each in one file with its key."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    paths = [str(tmp_path_factory.mktemp("tls") / "both.pem") for _ in range(2)]
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test -addext"
    for path in paths:
        arguments = [*request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", path, "-out", path]
        subprocess.run(["openssl", *arguments], check=True, capture_output=True)
    return paths


@contextmanager
def proxy(api, refuse=lambda request: None, certificate=None):
    """The shared server, behind something that answers some requests itself with a status."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if status := refuse(self):
                reply = httpx.Response(status, json={})
            else:
                path, headers = self.path.removeprefix("/api"), {"Content-Type": "application/json"}
                reply = api.request(self.command, path, content=body, headers=headers)
            self.send_response(reply.status_code)
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(reply.content)

        do_GET = do_POST = do_PATCH = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}/api"
        finally:
            server.shutdown()


@contextmanager
def pointed_at(url, **settings):
    from prefect.settings import temporary_settings

    with temporary_settings({"api.url": url, **{f"api.{name}": value for name, value in settings.items()}}):
        yield


def connect(url, **settings):
    with pointed_at(url, **settings):
        PrefectServer().connect()


def test_a_wrong_auth_string_is_named_and_not_shown(api):
    def refuse(request):  # as Prefect's server does
        right = request.headers["Authorization"] == f"Basic {b64encode(b'me:right').decode()}"
        return None if right or request.path == "/api/health" else 401

    with proxy(api, refuse) as url:
        for given in ("me:hunter2", None):
            with pytest.raises(RunError, match=r"401 Unauthorized.*PREFECT_API_AUTH_STRING") as caught:
                connect(url, auth_string=given)
            assert "hunter2" not in str(caught.value)
        connect(url, auth_string="me:right")


def test_the_certificate_of_a_prefect_server(api, certificates):
    with proxy(api, certificate=certificates[0]) as url:
        with pytest.raises(RunError, match=r"not trusted \(self.signed.*PREFECT_API_SSL_CERT_FILE"):
            connect(url)
        with pytest.raises(RunError, match=r"certificate absent\.pem cannot be read: No such file"):
            connect(url, ssl_cert_file="absent.pem")
        connect(url, ssl_cert_file=certificates[0])


def test_the_certificates_of_a_dask_scheduler(certificates, monkeypatch):
    monkeypatch.setattr("pipeline.execution.cluster.CONNECT_SECONDS", 2)
    ours, other = certificates

    def using(file):
        return dask.config.set({f"distributed.comm.tls.{key}": file for key in ("ca-file", "client.cert")})

    files = {f"tls_{role}_cert": ours for role in ("client", "scheduler", "worker")}
    with LocalCluster(
        n_workers=1,
        processes=False,
        host="127.0.0.1",
        protocol="tls://",
        dashboard_address="127.0.0.1:0",
        security=Security(tls_ca_file=ours, require_encryption=True, **files),
    ) as cluster:
        causes = {None: "not set.*TLS__CA_FILE", "absent.pem": "no file absent.pem", other: "verify failed"}
        for file, cause in causes.items():
            opening = open_executor(scheduler=cluster.scheduler_address)
            with using(file), pytest.raises(RunError, match=cause), opening:
                pass
        with using(ours), open_executor(scheduler=cluster.scheduler_address) as executor:
            assert list(executor.map(abs, [-1])) == [(-1, 1)]


def test_a_busy_server_gets_all_of_prefects_retries(connected, api, sweep):
    refusals = {"/api/flow_runs/": [429] * 5, "/api/artifacts/": [429] * 5}
    with proxy(api, lambda request: refusals.get(request.path) and refusals[request.path].pop()) as url:
        shell = connected.using(PREFECT_API_URL=url)
        run = shell.run("sweep", sweep, "--samples", "1", "--workers", "1", "--out", "a.zarr")
    assert not any(refusals.values()) and "The Prefect server" not in run.stderr
    runs, archive = api.post("/flow_runs/filter").json(), str(shell.cwd / "a.zarr")
    assert [run["state_type"] for run in runs if run["parameters"] == {"archive": archive}] == ["COMPLETED"]
