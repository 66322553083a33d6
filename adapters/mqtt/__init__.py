"""MQTT through paho: the daemon's uplink, and a client for everything else."""
