"""Everything that touches the outside: instruments, the journal, brokers, databases and files."""
