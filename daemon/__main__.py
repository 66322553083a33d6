from planckd.daemon.cli import main

main(prog_name="planckd")
