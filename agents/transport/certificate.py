"""A certificate for one host of one run. Only that run's viewers trust it."""

import base64
import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat


@dataclass(frozen=True)
class Certificate:
    pem: str
    key_pem: str
    key_digest: str
    """As Chromium takes it."""

    @property
    def fingerprint(self) -> str:
        return x509.load_pem_x509_certificate(self.pem.encode()).fingerprint(hashes.SHA256()).hex()

    def save(self, folder: Path) -> tuple[Path, Path]:
        """The files of the certificate and of its key."""
        files = folder / "certificate.pem", folder / "key.pem"
        for file, text in zip(files, (self.pem, self.key_pem), strict=True):
            file.write_text(text)
        return files

    @classmethod
    def issue(cls, host: str, address: str) -> "Certificate":
        key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, host)])
        validity = now - timedelta(hours=1), now + timedelta(days=10)
        names = x509.SubjectAlternativeName([x509.DNSName(host), x509.IPAddress(ip_address(address))])
        builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *validity)
        signed = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
        public = key.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        return cls(
            signed.public_bytes(Encoding.PEM).decode(),
            key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode(),
            base64.b64encode(hashlib.sha256(public).digest()).decode(),
        )
