"""From a decided market to paid holders."""
