#!/bin/sh
# The page tests drive a real browser. Install one if the host has none.
for name in chromium chromium-browser google-chrome; do
    command -v "$name" >/dev/null && exit 0
done

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    echo "Installing Chromium for the page tests."
    apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq chromium >/dev/null && exit 0
fi

.venv/bin/playwright install --only-shell chromium ||
    echo "Could not install Chromium. The page tests will fail until one is on PATH." >&2
