"""Signing in, and listening. A session gets SFTP or scp, and no shell, other command, terminal or forwarding."""

import asyncio
import logging
import signal
from pathlib import Path

import asyncssh
from asyncssh.packet import SSHPacket, String, UInt64
from asyncssh.sftp import SFTPServerHandler

from digip import __version__, durability
from ingest.flusso.sftp import accounts
from ingest.flusso.sftp.files import Files

logger = logging.getLogger(__name__)

_MAX_PASSWORD_TRIES = 6
# RSA is for older Java clients.
_HOST_KEYS = ("ssh-ed25519", "ecdsa-sha2-nistp256", "ssh-rsa")


async def _write_ignoring_padding(handler: SFTPServerHandler, packet: SSHPacket) -> int:
    """Debian 12's rclone sends its whole buffer after a short last piece. OpenSSH ignores the rest; asyncssh fails."""
    request = String(packet.get_string()) + UInt64(packet.get_uint64()) + String(packet.get_string())
    return await handler._process_write(SSHPacket(request))


SFTPServerHandler._packet_handlers[asyncssh.FXP_WRITE] = _write_ignoring_padding


class Gate(asyncssh.SSHServer):
    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self._connection = conn
        self._address = str(conn.get_extra_info("peername")[0])
        self._tries = 0

    def public_key_auth_supported(self) -> bool:
        return True

    def password_auth_supported(self) -> bool:
        return True

    async def validate_public_key(self, username: str, key: asyncssh.SSHKey) -> bool:
        text = await accounts.public_keys(username)
        if not text.strip():
            return False
        try:
            return asyncssh.import_authorized_keys(text).validate(key, self._address, self._address) is not None
        except ValueError as error:
            logger.warning("The SSH keys of %r cannot be read: %s", username, error)
            return False

    async def validate_password(self, username: str, password: str) -> bool:
        self._tries += 1
        if self._tries > _MAX_PASSWORD_TRIES:
            self._connection.disconnect(asyncssh.DISC_NO_MORE_AUTH_METHODS_AVAILABLE, "Too many failures")
            return False
        return await accounts.password_is_right(username, password, self._address)


async def _start_session(channel: asyncssh.SSHServerChannel[bytes]) -> Files:
    return Files(channel, await accounts.open_account(channel.get_extra_info("username")))


def _new_key(algorithm: str) -> asyncssh.SSHKey:
    if algorithm == "ssh-rsa":
        return asyncssh.generate_private_key(algorithm, key_size=3072)
    return asyncssh.generate_private_key(algorithm)


def host_keys(folder: Path) -> list[asyncssh.SSHKey]:
    """Made at first start. Of two servers that start together, both end up with the same keys."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for algorithm in _HOST_KEYS:
        if not (folder / algorithm).exists():
            durability.publish(folder / algorithm, _new_key(algorithm).export_private_key(), 0o600)
    return [asyncssh.read_private_key(folder / algorithm) for algorithm in _HOST_KEYS]


async def listen(host: str, port: int, keys: list[asyncssh.SSHKey]) -> asyncssh.SSHAcceptor:
    return await asyncssh.listen(
        host,
        port,
        server_factory=Gate,
        server_host_keys=keys,
        server_version=f"DigiP_{__version__}",
        sftp_factory=_start_session,
        allow_scp=True,
        allow_pty=False,
        agent_forwarding=False,
        gss_host=None,
        config=None,
        login_timeout=60,
        # Frees the lock on an upload whose client has vanished.
        keepalive_interval=30,
    )


async def serve(host: str, port: int, keys: list[asyncssh.SSHKey]) -> None:
    """Until SIGTERM or SIGINT."""
    stopped = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopped.set)
    acceptor = await listen(host, port, keys)
    await stopped.wait()
    acceptor.close()
