"""What a failure of OPC UA means, and what to do about it."""

from collections.abc import Sequence

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from controller.model.plc import Plc
from controller.plc.transport import unreachable

_USER = "BadUserAccessDenied BadIdentityTokenRejected BadIdentityTokenInvalid"
_TRUST = "BadCertificateUntrusted BadSecurityChecksFailed BadCertificateInvalid BadCertificateUseNotAllowed"
_REMEDIES = {
    "BadCertificateUriInvalid": "the application URI does not match plc.certificate; see plc.application_uri",
    "BadCertificateTimeInvalid": "a certificate is not valid at this date; check the PLC's clock",
    "BadTooManySessions BadMaxConnectionsReached": "the PLC has no session free; close another client",
    "BadTcpEndpointUrlInvalid": "the PLC does not know this URL; check the host's name and the path in plc.endpoint",
    "BadSecurityPolicyRejected BadSecurityModeRejected BadSecurityModeInsufficient": (
        "the PLC refused the security policy; check plc.security"
    ),
}
_LONGEST_REASON = 200


def status_name(code: int) -> str:
    """Without the low word, which holds flags."""
    return ua.StatusCode(ua.UInt32(code & 0xFFFF0000)).name


def describe(plc: Plc, error: Exception, secure: bool, reason: str) -> str:
    """`reason` is the PLC's own text, if it gave one."""
    if isinstance(error, OSError):
        return unreachable(plc, error, "OPC UA")
    if not isinstance(error, UaStatusCodeError):
        return f"{plc.endpoint} gave an answer that cannot be used ({type(error).__name__}: {_plain(str(error))})"
    name = status_name(error.code)
    said = f'{name}: "{_plain(reason)}"' if reason else name
    return f"{_remedy(plc, name, secure)} ({said})"


def _remedy(plc: Plc, name: str, secure: bool) -> str:
    if name in _USER.split():
        if plc.username:
            return "the PLC refused the user or the password; check plc.username and plc.password_file"
        return "the PLC refused an anonymous user; set plc.username, or allow guests in the PLC"
    if name in _TRUST.split():
        if secure:
            return "the PLC does not trust the client's certificate; add plc.certificate to its trust list"
        return "the PLC refuses a connection with no security; choose a plc.security policy"
    return next((text for names, text in _REMEDIES.items() if name in names.split()), "the PLC refused a request")


def _plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_REASON])


def policy_of(offer: ua.EndpointDescription) -> str:
    """As `plc.security` spells it."""
    return _plain((offer.SecurityPolicyUri or "").rpartition("#")[2].replace("_", "").replace("None", "none"))


def not_offered(plc: Plc, offers: Sequence[ua.EndpointDescription]) -> str:
    """Why none of these serves `plc.security`, or nothing if one does."""
    usable = [policy_of(offer) for offer in offers if offer.SecurityMode != ua.MessageSecurityMode.Sign]
    if plc.security in usable or not offers:
        return ""
    if not usable or plc.security in map(policy_of, offers):
        signing = ", ".join(dict.fromkeys(policy_of(offer) for offer in offers if policy_of(offer) not in usable))
        return f"the PLC offers {signing} only with Sign, and pump-mpc always encrypts; enable SignAndEncrypt on it"
    return f'the PLC does not offer plc.security = "{plc.security}", only {", ".join(dict.fromkeys(usable))}'
