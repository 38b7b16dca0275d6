"""Certificates, keys and the password: making them, and reading them from files or systemd credentials."""

import hashlib
import os
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from socket import gethostname

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from controller.errors import InputError
from controller.model.plc import Plc

DEFAULT_URI = "urn:pump-mpc:client"
_VALID_YEARS = 20  # an expiry would stop control in the night, years after anyone remembers how to renew it


@dataclass(frozen=True)
class Identity:
    uri: str
    password: str | None = field(default=None, repr=False)
    certificate: x509.Certificate | None = None
    key: rsa.RSAPrivateKey | None = field(default=None, repr=False)
    server: x509.Certificate | None = None


def load_identity(plc: Plc) -> Identity:
    password = None
    if plc.username:
        secret = _secret("password", plc.password_file, "plc.password_file", "Put the password in it, alone")
        try:
            password = secret.decode("utf-16" if secret[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").rstrip(
                "\r\n"
            )
        except UnicodeDecodeError:
            raise InputError(f"{plc.password_file}: plc.password_file is not text. Save it in UTF-8.") from None
    if plc.security == "none":
        return Identity(plc.application_uri or DEFAULT_URI, password)

    remake = "`pump-mpc cert` makes it"
    certificate = read_certificate(plc.certificate, "plc.certificate", remake)
    data = _secret("private_key", plc.private_key, "plc.private_key", remake)
    try:
        key = (serialization.load_pem_private_key if b"-----" in data else serialization.load_der_private_key)(
            data, None
        )
    except (ValueError, TypeError):
        raise InputError(f"{plc.private_key}: plc.private_key is damaged or has a passphrase. {remake}.") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(f"{plc.private_key}: plc.private_key is not the key of {plc.certificate}. {remake}.")
    uri = uri_of(certificate)
    if plc.application_uri not in (None, uri):
        problem = f'plc.application_uri is "{plc.application_uri}", but this certificate is for the URI "{uri}"'
        raise InputError(f"{plc.certificate}: {problem}. Remove the key, or run `pump-mpc cert --force`.")
    server = read_certificate(plc.server_certificate, "plc.server_certificate", "`pump-mpc cert --pin` fetches it")
    return Identity(uri, password, certificate, key, server)


def _read(path: Path, key: str, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(100_000)
    except OSError as error:
        raise InputError(f"{path}: cannot read {key} ({error.strerror}). {remedy}.") from None


def _secret(credential: str, path: Path, key: str, remedy: str) -> bytes:
    """The systemd credential if there is one. The unit passes a blank where the station has none."""
    if directory := os.environ.get("CREDENTIALS_DIRECTORY"):
        for passed in (Path(directory, credential), Path(directory, path.name)):
            if passed.is_file() and (data := _read(passed, key, remedy)).strip():
                return data
    return _read(path, key, remedy)


def read_certificate(path: Path, key: str, remedy: str) -> x509.Certificate:
    data = _read(path, key, remedy)
    try:
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate)(data)
    except ValueError:
        raise InputError(f"{path}: {key} is not a certificate in DER or PEM. {remedy}.") from None


def uri_of(certificate: x509.Certificate) -> str:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return ""
    return next(iter(names.get_values_for_type(x509.UniformResourceIdentifier)), "")


def fingerprint(certificate: x509.Certificate | bytes) -> str:
    """SHA-1, because that is the thumbprint which PLC tools show. The pin itself compares every byte."""
    der = certificate if isinstance(certificate, bytes) else certificate.public_bytes(serialization.Encoding.DER)
    return hashlib.sha1(der, usedforsecurity=False).digest().hex(":").upper()


def make_certificate(certificate_path: Path, key_path: Path, uri: str) -> x509.Certificate:
    """A self-signed application certificate, and a key that only its owner can read."""
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "pump-mpc")])
    extensions = (
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(uri), x509.DNSName(gethostname())]),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.KeyUsage(True, True, True, True, False, True, False, False, False),  # as OPC 10000-6 asks if self-signed
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
    )
    since, until = now - timedelta(days=2), now + timedelta(days=365 * _VALID_YEARS)  # PLC clocks run behind
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), since, until)
    for extension in extensions:
        builder = builder.add_extension(extension, critical=False)
    certificate = builder.sign(key, hashes.SHA256())
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    with os.fdopen(os.open(key_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(secret)
    save_certificate(certificate_path, certificate)
    return certificate


def save_certificate(path: Path, certificate: x509.Certificate) -> None:
    encoding = serialization.Encoding.PEM if path.suffix == ".pem" else serialization.Encoding.DER
    path.write_bytes(certificate.public_bytes(encoding))
