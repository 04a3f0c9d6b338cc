"""An aiosmtpd server on loopback: PORT SECURITY [CERTIFICATE KEY PASSWORD]. It prints each message as a line of JSON.

It refuses the address nobody@example.com, and any message that holds the word SPAM.
"""

import asyncio
import email
import email.policy
import json
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session

port, security, *protection = sys.argv[1:]


class Handler:
    async def handle_RCPT(self, _server: SMTP, _session: Session, envelope: Envelope, to: str, _: list[str]) -> str:
        if to == "nobody@example.com":
            return "550 No such user"
        envelope.rcpt_tos.append(to)
        return "250 OK"

    async def handle_DATA(self, server: SMTP, session: Session, envelope: Envelope) -> str:
        message = email.message_from_bytes(envelope.original_content, policy=email.policy.default)
        if "SPAM" in message.get_content():
            return "554 Looks like spam"
        report = {
            "from": envelope.mail_from,
            "to": envelope.rcpt_tos,
            "headers": sorted(message.keys()),
            "subject": message["Subject"],
            "body": message.get_content().replace("\r\n", "\n"),
            "encrypted": server.transport.get_extra_info("ssl_object") is not None,
            "authenticated": bool(session.authenticated),
        }
        print(json.dumps(report), flush=True)
        return "250 OK"


def authenticate(_server: SMTP, _session: Session, _envelope: Envelope, _how: str, login: LoginPassword) -> AuthResult:
    if (login.login, login.password) == (b"station", protection[2].encode()):
        return AuthResult(success=True)
    # As a careless server might.
    return AuthResult(success=False, handled=False, message=f"535 {login.password.decode()} is wrong")


async def serve() -> None:
    context, options = None, {}
    if protection:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(*protection[:2])
        options = {"authenticator": authenticate, "auth_required": True, "auth_require_tls": security == "starttls"}
    if security == "starttls":
        options |= {"tls_context": context, "require_starttls": True}
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(Handler(), hostname="mail.example.com", **options),
        "127.0.0.1",
        int(port),
        ssl=context if security == "tls" else None,
    )
    print("listening", flush=True)
    await server.serve_forever()


asyncio.run(serve())
