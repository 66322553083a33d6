"""Pure metrology: no I/O, no threads and no clock. Time is an argument."""
