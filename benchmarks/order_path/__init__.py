"""The order path under load, on `exchange up` as it ships."""
