import re
import uuid

import pytest
import yaml

from walras.formats.quantity import parse_quantity

MI = 2**20


@pytest.fixture
def path(server):
    return f"/v1/pools/export-{uuid.uuid4().hex[:8]}"


def prepare(server, path, resources, tenants=("a", "b", "c")):
    server.http.put(path, json={"resources": resources, "epoch_seconds": None}).raise_for_status()
    server.http.post(
        f"{path}/tenants", json={"tenants": [{"name": name} for name in tenants]}
    ).raise_for_status()
    server.http.post(f"{path}/epochs").raise_for_status()


def memory_by_target(server, path):
    """Each tenant's memory in bytes, as each scheduler would read it."""
    texts = {
        target: server.http.get(f"{path}/exports/{target}").raise_for_status().text
        for target in ("kubernetes", "kueue", "slurm")
    }
    quotas = [each["spec"]["hard"]["requests.memory"] for each in yaml.safe_load_all(texts["kubernetes"])]
    queues = re.findall(r'nominalQuota: "(.*)"', texts["kueue"])
    assert all(re.fullmatch(r"[0-9]+([KMG]i)?", text) for text in quotas + queues)
    accounts = [int(text) * MI for text in re.findall(r"mem=([0-9]+)$", texts["slurm"], re.MULTILINE)]
    return [list(map(parse_quantity, quotas)), list(map(parse_quantity, queues)), accounts]


@pytest.mark.parametrize(("capacity", "mebibytes"), [("10Gi", 10_240), ("4.1Gi", 4198), ("1G", 953)])
def test_memory_among_three_is_whole_mebibytes_that_fill_the_capacity(server, path, capacity, mebibytes):
    prepare(server, path, {"memory": {"capacity": capacity}})
    for amounts in memory_by_target(server, path):
        assert len(amounts) == 3 and sum(amounts) == mebibytes * MI
        assert all(amount % MI == 0 for amount in amounts)


def test_divisible_memory_is_still_whole_bytes_within_capacity(server, path):
    ram = {"capacity": "4.1Gi", "kubernetes_resource": "memory", "slurm_tres": "mem"}
    prepare(server, path, {"ram": ram})
    for amounts in memory_by_target(server, path):
        assert 0 <= parse_quantity("4.1Gi") - sum(amounts) < 3 * MI


def test_millibytes_never_reach_an_export(server, path):
    answer = server.http.put(path, json={"resources": {"memory": {"capacity": "400m"}}})
    assert answer.status_code == 422 and "400M" in answer.json()["detail"]


def test_plain_names_need_no_settings_and_slurm_gets_whole_cores(server, path):
    prepare(
        server,
        path,
        {"cpu": {"capacity": 10}, "memory": {"capacity": "3Gi"}, "nvidia.com/gpu": {"capacity": 1}},
    )
    answer = server.http.get(f"{path}/exports/kubernetes")
    assert answer.headers["content-type"] == "application/yaml"
    hard = [each["spec"]["hard"] for each in yaml.safe_load_all(answer.text)]
    assert sorted(each["requests.nvidia.com/gpu"] for each in hard) == ["0", "0", "1"]
    assert sum(parse_quantity(each["requests.cpu"]) for each in hard) == 10
    script = server.http.get(f"{path}/exports/slurm").text
    assert sorted(map(int, re.findall(r"\bcpu=(\d+),", script))) == [3, 3, 4]


def test_a_name_used_again_has_no_quota_until_its_epoch(server, path):
    prepare(server, path, {"cpu": {"capacity": 3}})
    server.http.delete(f"{path}/tenants/b")
    server.http.put(f"{path}/tenants/b", json={})
    quotas = yaml.safe_load_all(server.http.get(f"{path}/exports/kubernetes").text)
    assert [each["metadata"]["namespace"] for each in quotas] == ["a", "c"]


def test_refusals(server, path):
    assert server.http.get(f"{path}/exports/kueue").json()["code"] == "pool_not_found"
    server.http.put(path, json={"resources": {"cpu": {"capacity": 1}}, "epoch_seconds": None})
    assert server.http.get(f"{path}/exports/kueue").json()["code"] == "epoch_not_found"
    assert server.http.get(f"{path}/exports/mesos").status_code == 422


@pytest.mark.parametrize("field", ["slurm_account", "kubernetes_namespace", "kueue_queue"])
@pytest.mark.parametrize("text", ["a b", "a,b", "a;b", "$a", "a\n", "Team", ""])
def test_a_mapped_name_is_one_plain_word(server, path, field, text):
    server.http.put(path, json={"resources": {"cpu": {"capacity": 1}}, "epoch_seconds": None})
    answer = server.http.put(f"{path}/tenants/a", json={field: text})
    assert answer.status_code == 422 and field in answer.json()["detail"]
