"""The CLOB API."""
