"""A Prefect server on loopback that prints its address when ready, and stops when standard input closes.

Run as a script. With no argument it only records runs. With ports, it takes the first that is free, and
also has the UI and the scheduler.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

RECORDING_ONLY = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}


def _bind(ports: list[int]) -> socket.socket | None:
    for port in ports:
        with suppress(OSError):
            listener = socket.create_server(("127.0.0.1", port))
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    return None


def _schema(database_url: str) -> str | None:
    """Prefect's version and the revision of its SQLite database, if there is one."""
    import prefect

    dialect, _, path = database_url.partition(":///")
    if dialect.startswith("sqlite") and os.path.isfile(path):
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
            return f"{prefect.__version__} {database.execute('SELECT * FROM alembic_version').fetchall()}"
    return None


async def _migrate(settings: Any) -> None:
    """Bring the database up to date, one process at a time. Alembic is slow even with nothing to do."""
    import locket
    from prefect.server.database import provide_database_interface

    url = settings.server.database.connection_url.get_secret_value()
    settings.home.mkdir(parents=True, exist_ok=True)
    record = Path(settings.home, "adequacy-schema")
    with locket.lock_file(record.with_suffix(".lock")):
        if not record.exists() or record.read_text() != _schema(url):
            await provide_database_interface().create_db()
            record.write_text(_schema(url) or "")


def main(ports: list[int]) -> None:
    gc.disable()  # importing makes millions of objects and no garbage
    answer = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    server: Any = None

    def stop_with_parent() -> None:
        while os.read(0, 1):
            pass
        if not (server and server.started):
            os._exit(0)
        server.should_exit = True
        threading.Timer(15, os._exit, [1]).start()

    threading.Thread(target=stop_with_parent, daemon=True).start()
    if not (listener := _bind(ports or [0])):
        print("busy", file=answer)
        return
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    os.environ.update({"PREFECT_UI_API_URL": f"{address}/api"} if ports else RECORDING_ONLY)
    os.environ["PREFECT_API_DATABASE_MIGRATE_ON_START"] = "false"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "WARNING"
    # A run waits until its events are stored, which by default takes up to 5 s.
    os.environ.setdefault("PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL", "0.5")
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)  # by default, any web page

    import uvicorn
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:  # a profile names the user's own server
        return
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await _migrate(settings)
            await super().startup(sockets)
            if self.started:
                gc.freeze()
                gc.enable()
                print(address, file=answer)

    app = create_app(ephemeral=not ports)
    server = Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2))
    asyncio.new_event_loop().run_until_complete(server.serve([listener]))


if __name__ == "__main__":
    main([int(port) for port in sys.argv[1:]])
    os._exit(0)  # all is flushed, and unloading Prefect takes a second
