"""A device's memory, as places that pass from one realisation to the next."""

from gpu_adn.backends.cuda.device import Device, Pointer
from gpu_adn.backends.cuda.faults import DeviceFull

DEVICE_SHARE = 0.8  # of the free memory; the rest is left to a display and other programs


class DeviceMemory:
    """A pool of places on a device. It reuses them, as the driver is slow to allocate and free."""

    ROUNDED_BITS = 6  # sizes round up to so many bits, so that similar ones share places

    def __init__(self, device: Device) -> None:
        self._device = device
        self._limit = DEVICE_SHARE * device.free_bytes()
        self._taken: dict[int, int] = {}  # sizes, by address
        self._vacant: dict[int, list[Pointer]] = {}  # by size
        self._taken_bytes = 0

    def take(self, size: int) -> Pointer | None:
        """A place of at least `size` bytes, or None if there is no room at present.

        DEVICE_SHARE does not limit a place that is the only one taken.
        """
        step = 1 << max(0, size.bit_length() - self.ROUNDED_BITS)
        size = -(-size // step) * step
        if self._vacant.get(size):
            place = self._vacant[size].pop()
        elif self._taken and self._taken_bytes + size > self._limit:
            return None
        else:
            if self._taken_bytes + self._vacant_bytes() + size > self._limit:
                self._vacant.clear()
            try:
                place = self._device.allocate(size)
            except DeviceFull:
                if self._vacant_bytes():
                    self._vacant.clear()
                    return self.take(size)
                self._limit = self._taken_bytes
                return None
        self._taken[place.ptr] = size
        self._taken_bytes += size
        return place

    def give_back(self, place: Pointer) -> None:
        size = self._taken.pop(place.ptr)
        self._taken_bytes -= size
        self._vacant.setdefault(size, []).append(place)

    def _vacant_bytes(self) -> int:
        return sum(size * len(places) for size, places in self._vacant.items())
