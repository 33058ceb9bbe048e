import json
import os
import subprocess
import sys

import pytest

POOL = """
epoch_seconds: null
resources:
  cpu: {capacity: 64, step: 100m}
  memory: {capacity: 256Gi, unit: 1Gi}
tenants:
  vision: {weight: 2, minimum: {memory: 8Gi}}
  speech:
"""


@pytest.fixture
def apply(walras, write):
    return lambda text, *flags: walras("apply", write(text, "pool.yaml"), *flags)


def weights(client, name):
    return {tenant["name"]: tenant["weight"] for tenant in client.tenants(name)}


def is_commit(method, path):
    return path.endswith("dry_run=false")


def test_a_second_run_changes_nothing_however_amounts_are_spelled(apply, client, name):
    first = apply(POOL)
    assert "+ tenant vision\n    weight: 2\n    minimum.memory: 8Gi\n" in first.out
    assert first.out.endswith("Applied: pool created, 2 tenants added.\n")
    assert client.pool(name)["resources"]["memory"]["capacity"] == 256 * 2**30
    respelled = (
        POOL.replace("100m", "0.1").replace("8Gi", "8192Mi").replace("speech:", "speech: {weight: 1e0}")
    )
    exported = json.dumps({**client.pool(name), "tenants": client.tenants(name)})
    for text in (POOL, respelled, exported):
        assert apply(text).out.startswith("No change")


def test_the_difference_is_shown_and_a_dry_run_stops_there(apply, client, name):
    apply(POOL)
    changed = POOL.replace("256Gi", "0.5Ti").replace("weight: 2, ", "")
    difference = (
        f"~ pool {name}\n    resources.memory.capacity: 256Gi -> 512Gi\n~ tenant vision\n    weight: 2 -> 1\n"
    )
    assert apply(changed, "--dry-run").out.startswith(difference)
    assert weights(client, name)["vision"] == 2
    assert apply(changed).out.startswith(difference)
    assert weights(client, name)["vision"] == 1


def test_a_dry_run_makes_no_pool(apply, server, name):
    assert apply(POOL, "--dry-run").code == 0
    assert server.http.get(f"/v1/pools/{name}").status_code == 404


def test_tenants_are_deleted_only_when_asked(apply, client, name):
    apply(POOL)
    misspelt = POOL.replace("speech", "speach")
    held = apply(misspelt)
    assert (held.code, "- tenant speech" in held.out, "--prune" in held.err) == (2, True, True)
    assert apply(misspelt, "--prune", "--dry-run").code == apply(POOL.partition("tenants")[0]).code == 0
    assert list(weights(client, name)) == ["speech", "vision"]
    assert "Kept, though not in the file: speech" in apply(misspelt, "--keep").out
    assert list(weights(client, name)) == ["speach", "speech", "vision"]
    apply(misspelt, "--prune")
    assert list(weights(client, name)) == ["speach", "vision"]


def test_changes_that_are_valid_only_together(apply, client, name):
    apply(POOL)
    assert (
        apply("resources: {gpu: {capacity: 8}}\ntenants: {vision: {minimum: {gpu: 8}}}", "--prune").code == 0
    )
    assert list(client.pool(name)["resources"]) == ["gpu"]


@pytest.mark.parametrize(
    ("tenant", "message"),
    [
        ("speech: {wieght: 2}", "line 8: tenants.speech.wieght"),
        ("speech: {minimum: {cpu: 100}}", "36"),
        ("speech: {limit: {memory: 1GB}}", "1Gi"),
        ("speech: 3", "needs settings"),
        ("vision: {}", "line 8: 'vision' is already set on line 7"),
    ],
)
def test_nothing_is_half_applied(apply, client, name, tenant, message):
    apply(POOL)
    refused = apply(POOL.replace("weight: 2", "weight: 5").replace("256Gi", "1Ti").replace("speech:", tenant))
    assert refused.code == 2
    assert message in refused.err
    assert apply(POOL).out.startswith("No change")


def test_yaml_does_not_reinterpret_names(apply, client, name):
    apply(
        "paused: yes\nresources: {cpu: {capacity: 1e3}}\ntenants: [no, {name: 007, pinned: on}, {name: 1e3}]"
    )
    assert {t["name"]: t["pinned"] for t in client.tenants(name)} == {"007": True, "1e3": False, "no": False}
    assert (client.pool(name)["paused"], client.pool(name)["resources"]["cpu"]["capacity"]) == (True, 1000)


def test_a_concurrent_edit_is_not_overwritten(apply, client, proxy, name):
    apply(POOL)
    edit = [{"name": "vision", "weight": 9}]
    proxy.fault = lambda *request: client.put_tenants(name, edit) if is_commit(*request) else None
    refused = apply(POOL.replace("weight: 2", "weight: 3"), "--url", proxy.url)
    assert (refused.code, "someone else" in refused.err) == (1, True)
    assert weights(client, name)["vision"] == 9


def test_a_lost_answer_is_not_taken_for_a_concurrent_edit(apply, client, proxy, name):
    proxy.fail_next("lose", when=is_commit)
    assert apply(POOL, "--url", proxy.url).code == 0
    assert weights(client, name) == {"speech": 1, "vision": 2}


def test_numbers_in_quotes_are_numbers(apply, client, name):
    assert apply(POOL.replace("weight: 2", 'weight: "2", risk: "0.1"') + 'credit_epochs: "12"').code == 0
    assert (weights(client, name)["vision"], client.pool(name)["credit_epochs"]) == (2, 12)


def test_the_new_policies_show_in_the_difference_and_in_status(apply, walras):
    apply(POOL)
    policies = "observe: yes\nlending: scheduler\ncredit_epochs: 288\nrisk: 0.02\n"
    changed = POOL.replace("step: 100m}", "step: 100m}\n  t4: {capacity: 4, group: gpu}") + policies
    shown = apply(changed.replace("speech:", "speech: {limit: {gpu: 2}}")).out
    for line in ("observe: (none) -> true", "resources.t4.group: (none) -> gpu", "limit.gpu: (none) -> 2"):
        assert line in shown
    assert "(observing), scheduler lending, credit for 288 epochs, risk 0.02" in walras("status").out


def test_a_newcomer_can_report_and_look_straight_after_applying(walras, write):
    assert "Epoch 1 has run" in walras("apply", "-f", write(POOL.replace("null", "300"), "pool.yaml")).out
    assert walras("report", 1840.5, "--tenant", "vision").out == "Reported.\n"
    assert "vision" in walras("status").out


def test_without_a_timer_the_report_says_what_to_do(apply, walras):
    apply(POOL)
    assert "`walras epoch` runs one" in walras("report", 1840.5, "--tenant", "vision").err


def test_a_dropped_digit_is_warned_of_and_can_be_undone(apply, walras, quotas):
    apply(POOL.replace("capacity: 64", "capacity: 660"))
    slipped = apply(POOL.replace("capacity: 64", "capacity: 66"))
    assert slipped.code == 0
    assert "goes from 660 to 66, and the cpu quota of speech, vision falls by 90%" in slipped.err
    assert "vision 440 -> 44" in " ".join(slipped.out.split())
    assert "walras undo" in slipped.out
    assert walras("undo").code == 0
    assert quotas()["vision"]["cpu"] == pytest.approx(440)
    assert apply(POOL.replace("capacity: 64", "capacity: 600")).err == ""


@pytest.mark.parametrize(("answer", "code", "capacity"), [("\n", 1, 64), ("y\n", 0, 6)])
def test_on_a_terminal_it_asks_first(apply, client, name, write, answer, code, capacity):
    apply(POOL)
    keyboard, terminal = os.openpty()
    os.write(keyboard, answer.encode())
    command = [sys.executable, "-m", "walras", "apply", write(POOL.replace("capacity: 64", "capacity: 6"))]
    assert subprocess.run(command, stdin=terminal, stdout=terminal, timeout=120).returncode == code
    os.write(terminal, b"END")
    screen = b""
    while not screen.endswith(b"END"):
        screen += os.read(keyboard, 4096)
    os.close(terminal)
    os.close(keyboard)
    assert b"Apply it? [y/N]" in screen
    assert client.pool(name)["resources"]["cpu"]["capacity"] == capacity
