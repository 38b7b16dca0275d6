from controller.control.alarms import Entry
from controller.control.explain.who import who
from controller.control.handover import Phase


def test_each_phase_has_its_own_reason_and_only_two_claim_control():
    words = {phase: who(phase, ()) for phase in Phase}
    assert len({said.why for said in words.values()}) == len(Phase)
    claims = {phase for phase, said in words.items() if said.headline == "pump-mpc is in control"}
    assert claims == {Phase.IN_CONTROL, Phase.COASTING}


def test_a_handback_names_the_alarm_that_caused_it():
    raised = tuple(Entry(code, "K1", "", 0.0, 0.0, raised_utc_s=0.0) for code in ("pump_unavailable", "remote_off"))
    assert who(Phase.HANDED_BACK, raised).why == "pump-mpc has handed back. The station is not in remote"
