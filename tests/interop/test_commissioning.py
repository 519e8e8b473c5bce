"""Probe, certificates and the OPC UA device against servers that share no code with Cellgate's libraries."""

import asyncio
import re
import shutil
from dataclasses import replace

import pytest

from adapters.handshake.blocks import Request, encode
from adapters.simulated.memory import Memory
from adapters.wiring import Channel, ModbusAddress
from controller.probe.report import report_on
from controller.probe.trust import establish_trust
from controller.probe.watch import watch_all
from tests.adapters.peers import PATIENT_MS, block, device_for, secured
from tests.interop.cells import pin_server, trust_client, write_cell
from tests.processes import until

pytestmark = pytest.mark.interop


def stopped_plc(wiring):
    memory = Memory(wiring)
    memory.requests[:] = [encode(Request(), 1)] * len(wiring.channels)
    return memory


async def diagnoses(file, wiring):
    wiring = replace(wiring, heartbeat_timeout_s=0.2, timeout_ms=PATIENT_MS)
    (device,) = report_on(file, await watch_all([wiring]))["devices"]
    return [
        part["diagnosis"]["code"] for part in (device, *device["channels"], *device["signals"]) if part["diagnosis"]
    ]


@pytest.mark.parametrize("link", ["tcp", "rtu"])
async def test_probing_libmodbus(libmodbus, tmp_path, link):
    file = write_cell(tmp_path, link)
    robot = file.devices[0]
    first, second = robot.channels
    wrong = (
        replace(first, request=ModbusAddress("holding", 1)),
        Channel(second.request, ModbusAddress("holding", 295)),
    )
    async with libmodbus(robot, stopped_plc(robot)):
        assert await diagnoses(file, robot) == ["heartbeat_still"] * 2
        assert await diagnoses(file, replace(robot, channels=wrong)) == ["off_by_one", "unknown_address"]


async def test_from_strangers_to_trust_with_node_opcua(node_opcua, tmp_path):
    file, said = write_cell(tmp_path), []
    line = replace(file.devices[1], timeout_ms=PATIENT_MS)
    security = line.endpoint.security
    async with node_opcua(line, stopped_plc(line)):
        await establish_trust([line], [], said.append)
        assert await diagnoses(file, line) == ["local_file"]
        assert await establish_trust([line], re.findall(r"--trust (\w+)", "\n".join(said)), said.append)
        assert await diagnoses(file, line) == ["certificate_refused"]
    shutil.rmtree(tmp_path / "server/pki/rejected")
    trust_client(tmp_path, security)
    async with node_opcua(line, stopped_plc(line)):
        for variant, expected in [
            (security, ["heartbeat_still"] * 2),
            (None, ["security_mismatch"]),
            (replace(security, mode="sign"), ["security_mismatch"]),
            (replace(security, username="nobody"), ["login_refused"]),
            (replace(security, server_certificate=security.certificate), ["certificate_refused"]),
        ]:
            assert await diagnoses(file, secured(line, variant)) == expected


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
async def test_a_connection_outlives_its_security_tokens(node_opcua, tmp_path, policy):
    line = replace(write_cell(tmp_path, policy=policy).devices[1], timeout_ms=PATIENT_MS)
    memory = stopped_plc(line)
    trust_client(tmp_path, line.endpoint.security)
    async with node_opcua(line, memory, token_lifetime_ms=3000), device_for(line) as device:
        pin_server(tmp_path, line.endpoint.security)
        await device.connect()
        for turn in range(70):
            assert await device.read() == memory.reading()
            await device.write({0: block(turn), 1: block(turn + 1)})
            await asyncio.sleep(0.1)
        await until(lambda: memory.answers == [block(69), block(70)])
