"""The real daemon takes jobs through a cell whose two PLCs are a libmodbus server and a node-opcua server."""

import asyncio
import json
import sys
from contextlib import asynccontextmanager

import pytest

from controller.simulation.live import drive
from controller.simulation.pace import watchable
from controller.simulation.supervised import SupervisedPlant
from tests.adapters.peers import until
from tests.interop.bridge import frozen
from tests.interop.cells import PASSWORD, pin_server, trust_client, write_cell

pytestmark = pytest.mark.interop

JOBS = 20
PATIENCE_S = 60
CELLGATE = [sys.executable, "-m", "controller"]


@asynccontextmanager
async def daemon(folder):
    with (folder / "log").open("wb") as log:
        arguments = ["run", folder / "cell.toml", "--state-dir", folder / "state", "--http", "off"]
        process = await asyncio.create_subprocess_exec(*CELLGATE, *arguments, stdout=log, stderr=log)
    try:
        yield
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()
        print((folder / "log").read_text())
    assert process.returncode == 0


@pytest.mark.parametrize("link", ["tcp", "rtu"])
async def test_jobs_finish_through_a_freeze_and_a_restart_that_renumbers(libmodbus, node_opcua, tmp_path, link):
    file = write_cell(tmp_path, link)
    robot, line = file.devices
    plant = SupervisedPlant(file, watchable(file), seed=1, jobs=JOBS)
    trust_client(tmp_path, line.endpoint.security)

    async def finished(jobs):
        await until(lambda: plant.finished >= jobs, PATIENCE_S)

    async with daemon(tmp_path), asyncio.TaskGroup() as tasks, libmodbus(robot, plant.memories[robot]) as modbus:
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

    log = (tmp_path / "log").read_text()
    assert PASSWORD.split()[-1] not in log
    assert all("event" in json.loads(entry) for entry in log.splitlines())
    status = await asyncio.create_subprocess_exec(
        *CELLGATE, "status", "--json", "--state-dir", tmp_path / "state", stdout=asyncio.subprocess.PIPE
    )
    record = json.loads((await status.communicate())[0])
    assert (record["jobs"], record["permits"]) == ([], [])
