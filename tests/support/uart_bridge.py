"""A Nordic UART peripheral that passes bytes on, as a Bluetooth module on a board's UART does."""

import asyncio

from bumble import att, gatt
from bumble.core import UUID, AdvertisingData

SERVICE = "6E400001-B5A3-F393-E0A9-E50E24DCCA9E"


class UartBridge:
    """What the central writes goes to `on_write`. An unpaired central is refused."""

    def __init__(self, air, on_write, name="Ictaband"):
        self._air, self._on_write = air, on_write
        self.device = air.new_device(name)
        self.address = self.device.random_address.to_string(False)
        properties = gatt.Characteristic.Properties
        inward = gatt.Characteristic(
            SERVICE.replace("0001", "0002"),
            properties.WRITE,
            att.Attribute.WRITEABLE | att.Attribute.WRITE_REQUIRES_ENCRYPTION,
            gatt.CharacteristicValue(write=lambda _, value: self._on_write(bytes(value))),
        )
        self._outward = gatt.Characteristic(
            SERVICE.replace("0001", "0003"), properties.NOTIFY, att.Attribute.READABLE, b""
        )
        self.device.add_service(gatt.Service(SERVICE, [inward, self._outward]))
        self._sending = asyncio.Lock()
        structures = [
            (AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS, bytes(UUID(SERVICE))),
            (AdvertisingData.COMPLETE_LOCAL_NAME, name.encode()),
        ]
        air.run(
            self.device.start_advertising(
                auto_restart=True,
                advertising_data=bytes(AdvertisingData(structures)),
                advertising_interval_min=50,
                advertising_interval_max=50,
            )
        )

    def send(self, data):
        """Notify `data`, 20 bytes at a time. Any thread may call this."""

        async def notify():
            async with self._sending:
                for at in range(0, len(data), 20):
                    await self.device.notify_subscribers(self._outward, data[at : at + 20])

        asyncio.run_coroutine_threadsafe(notify(), self._air.loop)

    def drop_connection(self):
        for connection in list(self.device.connections.values()):
            self._air.run(connection.disconnect())
