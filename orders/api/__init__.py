"""The partner REST API: thin callers of the services."""
