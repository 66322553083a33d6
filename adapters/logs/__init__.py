"""Other software's logs, read as a stream of timed temperatures. Start at `reader.open_log`."""
