"""The least that pymodbus and paho can do with the load: `python bare_loop.py MODBUS_PORT MQTT_PORT PERIOD`."""

import json
import sys
import time

from paho.mqtt import client as paho
from pymodbus.client import ModbusTcpClient


def main(modbus_port, mqtt_port, period):
    modbus = ModbusTcpClient("127.0.0.1", port=modbus_port)
    mqtt = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    mqtt.connect("127.0.0.1", mqtt_port)
    mqtt.loop_start()
    due = time.monotonic()
    while True:
        for unit in range(1, 17):
            a, b, c, count = modbus.read_holding_registers(0, count=4, device_id=unit).registers
            values = {"a": a / 100, "b": b / 100, "c": c / 100, "count": count}
            mqtt.publish(f"bare/u{unit}", json.dumps({"time": time.time(), "values": values}), qos=1)
        due += period
        time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
