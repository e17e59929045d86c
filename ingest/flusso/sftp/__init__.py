"""The SFTP server. Importing asyncssh is slow, so only the `sftp` command imports these modules."""
