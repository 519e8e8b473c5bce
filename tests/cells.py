"""Small cells for scenarios."""

SHOP = """
[cell]
name = "shop"
{settings}

[machines]
A = {{ id = 1{a} }}
B = {{ id = 2 }}
C = {{ id = 3 }}
D = {{ id = 4, capacity = 2 }}

[recipes]
abc = {{ id = 1, visit = ["A", "B", "C"] }}
ab = {{ id = 2, visit = ["A", "B"] }}
d = {{ id = 3, visit = ["D"] }}
there = {{ id = 4, route = ["A", "B", "C"] }}
back = {{ id = 5, route = ["C", "B", "A"] }}
twice = {{ id = 6, route = ["D", "D"], max_jobs = 1 }}

[devices.plc]
url = "modbus://127.0.0.1:{port}"
poll_ms = 5
channels = [{{ request = "holding:0", answer = "holding:100" }}, {{ request = "holding:12", answer = "holding:112" }}]
"""
SENSORS = ', occupancy = { device = "plc", at = "input:0" }, ready = { device = "plc", at = "coil:0" }'


def shop(settings="", sensors=False, port=1):
    """With `sensors`, machine A has a count and a ready signal."""
    return SHOP.format(settings=settings, a=SENSORS if sensors else "", port=port)
