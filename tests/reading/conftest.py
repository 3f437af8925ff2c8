import pytest

import gpu_adn as adn


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return adn.read_log(path, **options)

    return read
