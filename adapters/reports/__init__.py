"""From a record to its result (`evaluation`), and from there to a certificate (`certificates`)."""
