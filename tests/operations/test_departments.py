"""Departments, reserved amounts, grants and shares, through the operator's commands."""

import re
from datetime import UTC, datetime, timedelta

import pytest
import yaml

FILE = """\
epoch_seconds: null
resources:
  cpu: {capacity: 100, step: 1}
departments:
  lab: {parent: research, limit: {cpu: 30%}}
  research: {endowment: {cpu: 60%}, weight: 0}
  product:
tenants:
  bio: {department: lab}
  vision: {department: research, reserved: {cpu: 5}}
  ads:
    department: product
    grants:
    - {endowment: {cpu: 10}, until: 2999-01-01T00:00:00Z}
  web: {department: product}
"""
QUOTAS = {"ads": 25, "bio": 30, "vision": 30, "web": 15}


@pytest.fixture
def cpus(quotas):
    return lambda: {tenant: amounts["cpu"] for tenant, amounts in quotas().items()}


@pytest.fixture
def applied(walras, write):
    outcome = walras("apply", write(FILE, "pool.yaml"))
    assert outcome.code == 0, outcome.err
    return outcome


def test_a_file_applies_and_comes_back_from_get(applied, walras, write, cpus):
    assert "+ department lab\n" in applied.out and "3 departments added, 4 tenants added" in applied.out
    assert cpus() == QUOTAS
    printed = walras("get").out
    read, written = yaml.safe_load(printed), yaml.safe_load(FILE.replace("product:", "product: {}"))
    assert read["departments"] == written["departments"] and "paper" not in read
    assert read["tenants"]["vision"] == written["tenants"]["vision"]
    for text in (FILE, printed):
        assert "No change" in walras("apply", write(text, "again.yaml")).out
    part = write(walras("get", "department", "lab").out)
    assert "pass --keep" in walras("apply", part).err and "No change" in walras("apply", part, "--keep").out
    assert walras("delete", "pool", read["name"]).code == walras("apply", write(printed)).code == 0
    assert walras("get").out == printed
    assert re.search(r"research/ +0 +cpu=60%.*\n  lab/ +1 +- +- +cpu=30%", walras("get", "departments").out)
    assert re.search(r"ads +1 +product .* cpu=10 until 2999", walras("get", "tenants").out)


def test_a_department_goes_only_when_pruned_and_undo_brings_it_back(applied, walras, write, cpus):
    flatter = write(re.sub("  lab:.*\n", "", FILE).replace("department: lab", "department: research"))
    held = walras("apply", flatter)
    assert held.code == 2 and "lacks 1 department of the pool (lab)" in held.err
    assert "1 department deleted" in walras("apply", flatter, "--prune").out
    assert "1 department added" in walras("undo").out and cpus() == QUOTAS
    in_use = walras("delete", "department", "lab")
    assert in_use.code == 2 and "bio" in in_use.err
    assert (
        walras("set", "tenants.bio.department=null").code == walras("delete", "department", "lab").code == 0
    )
    assert "department.delete" in walras("audit").out


def test_set_and_what_if_reach_departments(applied, walras, cpus):
    cpus()
    assert re.search(r"web +15 -> 35", walras("what-if", "departments.research.endowment.cpu=20%").out)
    assert re.search(r"web +15 -> 35", walras("set", "departments.research.endowment.cpu=20%").out)
    assert cpus() == {"ads": 45, "bio": 10, "vision": 10, "web": 35}
    assert "no department reserch" in walras("set", "departments.reserch.weight=2").err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cpu: 30%", "cpu: 130%", "line 5: departments.lab.limit.cpu"),
        ("department: lab", "department: lob", "line 9: tenants.bio.department"),
        ("weight: 0}", "parent: lab}", "departments."),
        ("  product:", "  product: 3", "the department 'product' needs settings"),
    ],
)
def test_a_mistake_is_named_with_its_line(walras, write, old, new, cause):
    refused = walras("apply", write(FILE.replace(old, new)))
    assert refused.code == 2 and cause in refused.err


def test_status_is_a_tree_with_totals_and_a_departments_token_sees_its_branch(applied, walras, cpus):
    def tree(*flags):
        outcome = walras("status", *flags)
        assert outcome.code == 0, outcome.err
        return re.findall(r"^( *[a-z]+/?) +[0-9.]+% +([0-9]+) \(", outcome.out, re.MULTILINE)

    cpus()
    research = [("research/", "60"), ("  vision", "30"), ("  lab/", "30"), ("    bio", "30")]
    assert tree() == [("product/", "40"), ("  ads", "25"), ("  web", "15"), *research]
    assert "limit cpu=30" in walras("status").out and "reserved cpu=5" in walras("status").out
    token = walras("tokens", "create", "--role", "department", "--department", "research").out.strip()
    assert tree("--token", token) == research
    assert "Pool pool-" in walras("doctor", "--token", token).out
    alone = walras("grant", "bio", "cpu=2", "--for", "1h", "--token", token)
    assert alone.code == 0 and "the quota of bio stays as it is" in alone.err
    assert re.search("department +pool-.* research", walras("tokens", "list").out)


def test_a_departments_token_pins_its_tenants_and_reads_its_accounts(applied, walras, client, name, cpus):
    cpus()
    token = walras("tokens", "create", "--role", "department", "--department", "research").out.strip()
    pinned = walras("pin", "--all", "--token", token)
    assert pinned.code == 0 and "with the next epoch" in pinned.out
    assert [each["name"] for each in client.tenants(name) if each["pinned"]] == ["bio", "vision"]
    accounts = walras("accounts", "--token", token).out
    assert set(re.findall(r"(?m)^([a-z/]+) .* cpu", accounts)) == {
        "research",
        "research/lab",
        "bio",
        "vision",
    }


def test_slurm_leaves_an_idle_account_the_cores_to_use_its_reserved_gpus(walras, write):
    resources = "resources: {cpu: {capacity: 8, step: 1}, nvidia.com/gpu: {capacity: 8}}"
    walras("apply", write(f"{resources}\ntenants: {{a: {{reserved: {{nvidia.com/gpu: 2}}}}, b: {{}}}}"))
    walras("demand", "a", "cpu=0", "nvidia.com/gpu=0")
    walras("epoch")
    limits = re.findall(r"GrpTRES=(.*)", walras("export", "slurm").out)
    assert limits == ["cpu=4,gres/gpu=2", "cpu=8,gres/gpu=6"]


def test_a_grant_is_given_listed_and_revoked(applied, walras, write, client, name, cpus):
    assert re.search(r"web +15 -> 20", walras("grant", "web", "cpu=10%", "--for", "1d12h").out)
    (grant,) = client.tenants(name)[-1]["grants"]
    left = datetime.fromisoformat(grant["until"]) - datetime.now(UTC)
    assert timedelta(hours=35) < left <= timedelta(hours=36) and cpus()["web"] == 20
    assert walras("grant", "web", "cpu=4", "--from", "2990-01-01T01:00+01:00", "--for", "2w").code == 0
    assert "cpu=4 from 2990-01-01T00:00:00Z until 2990-01-15T00:00:00Z" in walras("grant", "web").out
    assert "grants of web are taken away" in walras("apply", write(FILE), "--dry-run").err
    assert walras("grant", "web", "--revoke").code == 0 and cpus() == QUOTAS
    for words, cause in [
        ("cpu=1", "needs amounts and an end"),
        ("cpu=1 --for 3", "write a duration"),
        ("cpu=1 --for 999999w", "years 1 to 9999"),
        ("cpu=1 --until 2001-01-01", "has passed"),
        ("cpu=1 --until friday", "write a time"),
        ("cpu=90 --for 1h", "shortfall"),
    ]:
        refused = walras("grant", "web", *words.split())
        assert refused.code == 2 and cause in refused.err


def test_a_table_puts_tenants_in_departments_without_changing_their_quotas(walras, write, client, pool, cpus):
    sheet = write("Team;Dept;Weight;Reserved CPU;Reserved by\na;R&D;1;12,5 %;x\nb;r&d;2;;\nc;Sales;1;1;\n")
    assert "With --create-departments" in walras("load", "tenants", sheet).out and not client.departments(
        pool
    )
    flat = cpus()
    assert walras("load", "tenants", sheet, "--create-departments").code == 0
    tenants = client.tenants(pool)
    assert [each["department"] for each in tenants] == ["r-d", "r-d", "sales"]
    assert tenants[0]["reserved"] == {"cpu": "12.5%"} and cpus() == flat == {"a": 2, "b": 4, "c": 2}
    assert "line 2: the pool" in walras("load", "tenants", write("name,department\na,sails")).err
