"""The benchmark's 1,000 one-read cases, as a pytest user would write them. PORT names a loopback server."""

import os
from collections.abc import Iterator

import pytest
from pymodbus.client import ModbusTcpClient


@pytest.fixture(scope="session")
def client() -> Iterator[ModbusTcpClient]:
    with ModbusTcpClient("127.0.0.1", port=int(os.environ["PORT"])) as connected:
        yield connected


@pytest.mark.parametrize("number", range(1000))
def test_read(client: ModbusTcpClient, number: int) -> None:
    address = number % 200
    assert client.read_input_registers(address).registers == [1000 + 7 * address]
