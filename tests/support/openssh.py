"""OpenSSH's clients, aimed at a server of ours on loopback."""

import os
import subprocess


def command_line(program, port, folder, *, user="app", password="", key=None):
    """The start of a command line for `ssh` or `sftp` that reads no configuration, and its environment."""
    askpass = folder / "askpass"
    askpass.write_text(f"#!/bin/sh\necho '{password}'\n")
    askpass.chmod(0o700)
    options = [
        *(f"Port={port}", f"User={user}", "BatchMode=no", "NumberOfPasswordPrompts=1", "IdentityAgent=none"),
        *("StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "LogLevel=ERROR"),
        *((f"IdentityFile={key}", "PreferredAuthentications=publickey") if key else ("PubkeyAuthentication=no",)),
    ]
    environment = os.environ | {"SSH_ASKPASS": str(askpass), "SSH_ASKPASS_REQUIRE": "force"}
    return [program, "-F", "/dev/null", *(f"-o{option}" for option in options)], environment


def sftp(port, folder, commands, **login):
    """Runs OpenSSH's client in `folder`."""
    command, environment = command_line("sftp", port, folder, **login)
    return subprocess.run(
        [*command, "-b", "-", "127.0.0.1"],
        env=environment,
        input=commands,
        cwd=folder,
        capture_output=True,
        text=True,
        errors="surrogateescape",
        timeout=1800,
    )


def listing(done):
    assert done.returncode == 0, done.stderr
    return {line.rpartition("/")[2] for line in done.stdout.splitlines() if not line.startswith("sftp>")} - {".", ".."}
