"""The real daemon takes jobs through a cell whose two PLCs are a libmodbus server and a node-opcua server."""

import asyncio
import json
from contextlib import AsyncExitStack

import pytest

from controller.simulation.live import drive
from controller.simulation.pace import watchable
from controller.simulation.supervised import SupervisedPlant
from tests.interop.bridge import frozen
from tests.interop.cells import PASSWORD, pin_server, trust_client, write_cell
from tests.processes import DaemonProcess, cellgate, until

pytestmark = pytest.mark.interop

JOBS = 20
PATIENCE_S = 60


@pytest.mark.parametrize("link", ["tcp", "rtu"])
async def test_jobs_finish_through_a_freeze_and_a_restart_that_renumbers(libmodbus, node_opcua, tmp_path, link):
    file = write_cell(tmp_path, link)
    robot, line = file.devices
    plant = SupervisedPlant(file, watchable(file), seed=1, jobs=JOBS)
    trust_client(tmp_path, line.endpoint.security)

    async def finished(jobs):
        await until(lambda: plant.finished >= jobs, PATIENCE_S)

    async with (
        AsyncExitStack() as stack,
        asyncio.TaskGroup() as tasks,
        libmodbus(robot, plant.memories[robot]) as modbus,
    ):
        daemon = stack.enter_context(DaemonProcess(tmp_path / "cell.toml", tmp_path / "state"))
        tasks.create_task(drive(plant, lambda: plant.is_finished))
        async with node_opcua(line, plant.memories[line], namespaces=["urn:plc", "urn:decoy"]):
            pin_server(tmp_path, line.endpoint.security)
            await finished(4)
            async with frozen(modbus):
                await asyncio.sleep(2.5 * robot.timeout_ms / 1000)
            await finished(8)
        assert plant.started < JOBS
        async with node_opcua(line, plant.memories[line], namespaces=["urn:decoy", "urn:plc"]):
            await finished(JOBS)

    assert daemon.process.returncode == 0
    assert daemon.logged("alarm")
    assert PASSWORD.split()[-1] not in daemon.log.read_text()
    record = json.loads(cellgate("status", "--json", "--state-dir", tmp_path / "state").stdout)
    assert (record["jobs"], record["permits"]) == ([], [])
