import shutil
import stat

import pytest
import zmq

from swarmrt.errors import InputError
from swarmrt.network.addresses import is_local, parse_address
from swarmrt.network.keys import ROLES, has_keys, load_keys, make_keys
from swarmrt.network.sockets import Network


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_file_holds_one_secret_and_is_private(keys):
    texts = [data.decode() for data in contents(keys).values()]
    assert len(texts) == 5
    for role in ROLES:
        own = load_keys(keys, role)
        assert own == load_keys(keys / role, role) == load_keys(keys / role / "keys.toml", role)
        assert own.role_of(zmq.curve_public(own.secret)) == role
        assert sum(own.secret.decode() in text for text in texts) == 1
        assert own.secret.decode() not in repr(own)
    second = load_keys(keys / "agents-2", "agents")
    assert load_keys(keys, "world").role_of(zmq.curve_public(second.secret)) == "agents"
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in keys.rglob("*"))


def test_the_command_keeps_a_set_and_refuses_part_of_one(cli, tmp_path):
    assert cli("keys", tmp_path).returncode == 0
    before = contents(tmp_path)
    again = cli("keys", tmp_path)
    assert (again.returncode, contents(tmp_path)) == (0, before)
    assert "is kept" in again.stdout
    with pytest.raises(InputError, match="fewer agent keys"):
        has_keys(tmp_path, 2)
    shutil.rmtree(tmp_path / "world")
    before = contents(tmp_path)
    partial = cli("keys", tmp_path)
    assert (partial.returncode, contents(tmp_path)) == (2, before)
    assert "none for world" in partial.stderr


@pytest.mark.parametrize("obstacle", ["control", "agents-2/keys.toml"])
def test_a_set_that_cannot_be_finished_leaves_nothing(tmp_path, obstacle):
    (tmp_path / obstacle).parent.mkdir(exist_ok=True)
    (tmp_path / obstacle).write_text("mine")
    with pytest.raises(InputError, match="exists"):
        make_keys(tmp_path, 2)
    assert contents(tmp_path) == {tmp_path / obstacle: b"mine"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "key format 2"),
        ('role = "world"', 'role = "agents"', "keys of 'agents', not of 'world'"),
        ('secret = "', 'secret = "x', "not a key file"),
        ('secret = "', f'secret = "{"#" * 40}" # ', "not a key file"),
        ('secret = "', "secret = 5 # ", "not a key file"),
        ("[public]", "[", "not a key file"),
        ("broker = [", "other = [", "not a key file"),
        ("broker = [", "broker = []\nother = [", "not a key file"),
    ],
)
def test_a_wrong_key_file_is_named(keys, tmp_path, old, new, cause):
    file = tmp_path / "edited.toml"
    file.write_text((keys / "world/keys.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"edited.toml: .*{cause}"):
        load_keys(file, "world")


@pytest.mark.parametrize(
    ("text", "endpoint", "local"),
    [
        ("localhost", "tcp://127.0.0.1:7400", True),
        ("tcp://127.8.0.1:99", "tcp://127.8.0.1:99", True),
        ("[::1]:8000", "tcp://[::1]:8000", True),
        ("World_1.example", "tcp://world_1.example:7400", False),
        ("127.0.0.1.example", "tcp://127.0.0.1.example:7400", False),
    ],
)
def test_addresses(text, endpoint, local):
    assert parse_address(text, 7400, "--world").endpoint() == endpoint
    assert is_local(endpoint) == local


@pytest.mark.parametrize(
    "text", ["", "a:0", "a:65535", "a:b", "::1", "[1.2]", "a;b", "ipc:///x", "0.0.0.0", "*", "a b"]
)
def test_wrong_addresses_name_their_option(text):
    with pytest.raises(InputError, match=r"^--world: "):
        parse_address(text, 7400, "--world")


@pytest.mark.parametrize("endpoint", ["tcp://0.0.0.0:7400", "tcp://*:7400", "tcp://[::]:7400"])
def test_no_socket_goes_beyond_loopback_without_keys(endpoint):
    with zmq.Context() as context:
        for make in (Network().bind, Network().client):
            with pytest.raises(InputError, match="needs keys"):
                make(context, zmq.DEALER, endpoint)
