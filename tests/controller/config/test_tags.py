import pytest

from controller.errors import InputError
from tests.plants import station
from tests.rig import MODBUS


@pytest.mark.parametrize(
    ("setting", "says"),
    [
        ("plc.tags.level=40001", 'plc.tags.level: "40001" is a reference.*write "holding:0"'),
        ("plc.tags.level=3x0011:float32", 'write "input:10:float32"'),
        ("plc.tags.level=holding:400101", 'past the last address.*"holding:100"'),
        ("plc.tags.level=holding:65535:float32", "past the last address"),
        ("plc.tags.level=s=R1.Level", "not a Modbus tag"),
        ("plc.tags.level=input:0-5", "not a Modbus tag"),
        ("plc.tags.level=input:0:real", "unknown type"),
        ("plc.tags.level=input:0*0", "impossible scale"),
        ("plc.tags.level=coil:0", "must be a number"),
        ("plc.tags.remote=input:5:bit16", "bit0 to bit15"),
        ("plc.tags.remote=coil:5:bit1", "gives a type to a single bit"),
        ("plc.tags.heartbeat=input:9", "cannot be written"),
        ("plc.tags.heartbeat=holding:9*2", "Remove the scale"),
        ("pumps[0].tags.command=holding:9:bit0", "would undo the PLC's changes"),
        (
            "plc.tags.level=holding:199:float32",
            'plc.tags.heartbeat: plc.tags.level "holding:199:float32" is at the same',
        ),
        ("plc.tags.state=holding:200", "is the same tag"),
        ("plc.security=Basic256Sha256", "Modbus has no security"),
        ("plc.namespace=urn:plc", "plc.namespace: Modbus has no such thing"),
        ("plc.endpoint=modbus://127.0.0.1:502/3", "plc.unit_id"),
        ("plc.unit_id=256", "plc.unit_id"),
        ("plc.word_order=middle", "plc.word_order"),
    ],
)
def test_a_modbus_setting_that_cannot_work_is_explained(setting, says):
    with pytest.raises(InputError, match=says):
        station(*MODBUS, "plc.endpoint=modbus://127.0.0.1", setting)


@pytest.mark.parametrize(
    ("setting", "says"),
    [
        ("plc.tags.level=input:0", "modbus://"),
        ("plc.unit_id=2", "only Modbus has this"),
        ("pumps[1].tags.command=nsu=urn:pump-sim:plc;s=K1.Command", "at the same address"),
    ],
)
def test_an_opc_ua_setting_that_cannot_work_is_explained(setting, says):
    with pytest.raises(InputError, match=says):
        station(setting)


def test_a_command_may_stand_in_for_its_own_running_signal():
    plc = station(*MODBUS, "plc.endpoint=modbus://127.0.0.1", "pumps[0].tags.running=coil:10").plc
    assert plc.host_and_port == ("127.0.0.1", 502)
