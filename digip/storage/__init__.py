"""Write-once storage: the archive, its replicas and the work area."""
