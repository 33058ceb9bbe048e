"""What a real server writes down, and what it must not."""

from tests.support.installation import run
from tests.support.postgres import binaries
from tests.support.server import Server
from tests.support.workload import create_pool, events, ok

PASSWORD = "the-password-of-the-database"


def test_logs_name_requests_and_tokens_but_no_secret_is_logged_or_stored(postgres_url, tmp_path):
    url = postgres_url.replace("@", f":{PASSWORD}@")
    with Server(url, tmp_path, "--log-level=debug") as server:
        create_pool(server, "logged")
        token = ok(server.http.post("/v1/tokens", json={"role": "reader", "pool": "logged"}))
        as_reader = {"Authorization": f"Bearer {token['token']}", "X-Request-Id": "from-the-proxy"}
        refused = server.http.delete("/v1/pools/logged", headers=as_reader)
        for secret in (token["token"], server.token):
            # The slips that people make with a secret.
            server.http.get("/v1/pools", headers={"Authorization": secret})
            server.http.get("/v1/pools", headers={"Authorization": f"Bearer {secret}x"})
            server.http.get("/v1/pools", params={"token": secret})
            server.http.delete(f"/v1/tokens/{secret}")
            server.http.post("/v1/tokens", json={"token": secret})
        assert server.stop() == 0

    (line,) = [each for each in events(server) if each.get("request_id") == refused.json()["request_id"]]
    assert (line["request_id"], line["status"], line["token_id"]) == ("from-the-proxy", 403, token["id"])
    written = server.log.read_text() + run([binaries() / "pg_dump", postgres_url], tmp_path)
    assert not [secret for secret in (token["token"], server.token, PASSWORD) if secret in written]
