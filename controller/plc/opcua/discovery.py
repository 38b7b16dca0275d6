"""What a server tells anyone who asks. Connecting never depends on it, since some servers tell nothing."""

import contextlib

from asyncua import ua
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from controller.model.plc import Plc
from controller.plc.identity import DEFAULT_URI, Identity, fingerprint
from controller.plc.opcua.causes import not_offered, policy_of
from controller.plc.opcua.channel import Channel
from controller.plc.transport import LinkError

_BY_HAND = "export its certificate with its own tool, and save that as plc.server_certificate"


async def _offers(plc: Plc) -> list[ua.EndpointDescription]:
    """Milo, under Ignition, allows a channel with no security only at a path of its own."""
    for url in (plc.endpoint, f"{plc.endpoint.rstrip('/')}/discovery"):
        channel = Channel(plc, Identity(DEFAULT_URI), url)
        try:
            await channel.open()
            async with channel.request():
                return await channel.get_endpoints()
        except LinkError:
            if not channel.was_greeted and url == plc.endpoint:
                raise
        finally:
            await channel.end(plc.timeout_s)
    raise LinkError(f"the PLC will not say what it offers without security; {_BY_HAND}")


def _presented(plc: Plc, offers: list[ua.EndpointDescription]) -> bytes:
    """It may send a chain. Its own comes first, and a certificate's length is in its third and fourth bytes."""
    chains = [offer.ServerCertificate for offer in offers if policy_of(offer) == plc.security]
    chain = next(filter(None, chains), b"")
    return chain[: 4 + int.from_bytes(chain[2:4])]


async def server_certificate(plc: Plc) -> x509.Certificate:
    """What the PLC presents, unverified."""
    offers = await _offers(plc)
    if problem := not_offered(plc, offers):
        raise LinkError(problem)
    if not (presented := _presented(plc, offers)):
        raise LinkError(f"{plc.endpoint} presents no certificate. Enable a security policy on it.")
    try:
        return x509.load_der_x509_certificate(presented)
    except ValueError:
        raise LinkError("the PLC's certificate is not strict DER; make a new one in the PLC") from None


async def diagnose(plc: Plc, identity: Identity, error: LinkError) -> str:
    """Why a server that answers gives no session. A wrong pin or policy shows only as silence or a bare refusal."""
    offers = []
    with contextlib.suppress(LinkError):
        offers = await _offers(plc)
    if problem := not_offered(plc, offers):
        return problem
    if not identity.server:
        return str(error)
    presented = _presented(plc, offers)
    if presented and presented != identity.server.public_bytes(Encoding.DER):
        problem = f"the PLC's certificate ({fingerprint(presented)}) is not the one pinned in plc.server_certificate"
        return f"{problem}; if it was renewed, run `pump-mpc cert --pin --force`"
    problem = str(error)
    if isinstance(error.__cause__, TimeoutError):
        problem += "; raise plc.timeout if it is slow, or add plc.certificate to its trust list"
    elif isinstance(error.__cause__, ConnectionError):
        problem = "the PLC refused the secure channel; add plc.certificate to its trust list"
    if not offers and "trust list" in problem:
        problem += ". If it is there, see that the PLC offers plc.security, and that plc.server_certificate is its own"
    return problem
