from django.db.backends.base.base import BaseDatabaseWrapper

_KEEPALIVES = "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3"


def have_server_watch_us(connection: BaseDatabaseWrapper, **_: object) -> None:
    """A machine that vanishes closes no connection, and would keep its SIPs locked for the kernel's two hours.

    These are not start-up options, because PgBouncer refuses those. The operator's own take precedence.
    """
    server = connection.connection.info
    if not server.host.startswith("/") and "tcp_keepalives" not in server.options:
        with connection.connection.cursor() as cursor:
            cursor.execute(_KEEPALIVES)
