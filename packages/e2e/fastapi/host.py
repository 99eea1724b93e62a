"""A host app for taskbridge-fastapi: its routers, services and Redis Streams store, with their default settings.

The host gives the library its best footing, so that a benchmark can use it too: uvloop, httptools and hiredis, no
logging per request, no compression, no dependency that needs a thread, and no cap on Redis connections.

A token is `<owner>` or `<owner>.<anything>`. `POST /revoke/<token>` ends one. A token that ends in `.http-only` is
refused on WebSockets, which is how a browser's socket fares.
"""

import argparse
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI
from redis.asyncio import Redis
from taskbridge import dependencies, services
from taskbridge.errors import AuthenticationError
from taskbridge.event_store import RedisEventStoreSettings, RedisStreamEventStore
from taskbridge.models import AuthContext
from taskbridge.observability import NoOpMetricsSink, NoOpTransportDiagnosticsSink
from taskbridge.readiness import RedisReadinessProbe
from taskbridge.routes_http import build_http_router, install_http_exception_handlers
from taskbridge.routes_ws import build_ws_router
from taskbridge.security import AllowAllUploadPolicy, AuthContextResolver, OwnershipPolicy

from executor import Executor
from stores import Receipts, Registry, Suspensions


class Tokens(AuthContextResolver):
    def __init__(self):
        self.revoked = set()

    async def resolve_auth_context(self, connection):
        token = connection.headers.get("authorization", "").removeprefix("Bearer ")
        on_socket = connection.scope["type"] == "websocket"
        if not token or token in self.revoked or (on_socket and token.endswith(".http-only")):
            raise AuthenticationError("The token is missing or no longer valid")
        return AuthContext(subject=token.partition(".")[0])


class OwnersOnly(OwnershipPolicy):
    async def assert_task_create(self, auth_context):
        pass

    async def assert_task_access(self, auth_context, task):
        if task.owner_id != auth_context.subject:
            raise PermissionError(task.task_id)


def constant(value):
    """A dependency that FastAPI runs on the event loop. A plain function would cost a trip to its thread pool."""

    async def provide():
        return value

    return provide


def make_app(redis_url: str, keep_all_events: bool, default_timeout: bool) -> FastAPI:
    # Every waiting observer holds a connection in a blocking XREAD, for up to a minute.
    # redis-py's default timeout cuts that read after 5 s, which breaks the observer's connection.
    timeout = {} if default_timeout else {"socket_timeout": None}
    redis = Redis.from_url(redis_url, max_connections=100_000, **timeout)
    events = RedisStreamEventStore(redis, RedisEventStoreSettings(max_stream_length=None) if keep_all_events else None)
    registry, suspensions, tokens, owners = Registry(redis), Suspensions(), Tokens(), OwnersOnly()
    executor = Executor(redis, registry, events, suspensions)

    @asynccontextmanager
    async def lifespan(_):
        await executor.continue_unfinished()
        yield

    app = FastAPI(lifespan=lifespan, openapi_url=None)
    app.include_router(build_http_router())
    app.include_router(build_ws_router())
    install_http_exception_handlers(app)

    @app.post("/revoke/{token}", status_code=204)
    async def revoke(token: str):
        tokens.revoked.add(token)

    provided = {
        dependencies.get_auth_context_resolver: tokens,
        dependencies.get_task_creation_service: services.TaskCreationService(registry, executor, owners),
        dependencies.get_task_cancellation_service: services.TaskCancellationService(registry, executor, owners),
        dependencies.get_task_polling_service: services.TaskPollingService(registry, events, owners),
        dependencies.get_websocket_subscription_service: services.WebSocketSubscriptionService(
            registry, events, owners
        ),
        dependencies.get_task_action_service: services.TaskActionService(
            registry, suspensions, Receipts(), events, owners, resume_service=executor
        ),
        dependencies.get_readiness_probe: RedisReadinessProbe(redis),
        dependencies.get_upload_policy: AllowAllUploadPolicy(),
        dependencies.get_metrics_sink: NoOpMetricsSink(),
        dependencies.get_transport_diagnostics_sink: NoOpTransportDiagnosticsSink(),
    }
    app.dependency_overrides = {dependency: constant(value) for dependency, value in provided.items()}
    return app


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--redis", required=True, metavar="URL")
    parser.add_argument("--keep-all-events", action="store_true", help="do not trim a task to its last 1,000 events")
    parser.add_argument("--default-timeout", action="store_true", help="keep redis-py's socket timeout of 5 s")
    args = parser.parse_args()
    uvicorn.run(
        make_app(args.redis, args.keep_all_events, args.default_timeout),
        host="127.0.0.1",
        port=args.port,
        loop="uvloop",
        http="httptools",
        ws_per_message_deflate=False,
        backlog=4096,
        timeout_keep_alive=65,
        access_log=False,
        log_level="warning",
    )
