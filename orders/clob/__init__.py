"""The CLOB API: another protocol for the same services. Only the URL wiring imports it."""
