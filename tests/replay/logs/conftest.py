import zipfile

import pytest


@pytest.fixture
def inspect(command, tmp_path):
    def call(content, *options, name="log.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return command("inspect", tmp_path / name, *options)

    return call


@pytest.fixture
def archive(tmp_path):
    def pack(members):
        with zipfile.ZipFile(tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as packed:
            for name, text in members.items():
                packed.writestr(name, text)
        return tmp_path / "log.zip"

    return pack
