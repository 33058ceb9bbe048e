"""The example alerts and the service's metrics, judged by Prometheus's own promtool."""

import re
import shutil
import subprocess
from typing import get_args

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.installation import ROOT, run
from tests.support.require import require
from tests.support.workload import create_pool, ok, play
from walras.insight.findings import Code

pytestmark = pytest.mark.xdist_group("alerts")

ALERTS = ROOT / "docker/alerts.yaml"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
MANUAL = ROOT / "docs/how-to/troubleshoot.md"
DIVISIBLE = {"cpu": {"capacity": 12}, "nvidia.com/gpu": {"capacity": 6, "step": None}}
FINDINGS = {
    "WalrasTenantsWorseOff": "worse_off",
    "WalrasNotEnforced": "not_enforced",
    "WalrasQuotasOverridden": "overridden",
    "WalrasTenantsSilent": "silent",
    "WalrasReportsUnresponsive": "unresponsive",
}
# For each alert: the series of a real scrape that goes wrong, and its values in promtool's notation.
TROUBLES = {
    "WalrasDown": ("up", "0x100"),
    "WalrasDatabaseUnavailable": ("walras_database_up", "0x100"),
    "WalrasRequestsFailing": ('walras_http_requests_total{status="503"}', "0+1000x100"),
    "WalrasEpochOverdue": ("walras_epoch_overdue_seconds", "0+240x100"),
    "WalrasSolverFallback": ("walras_epoch_fallback", "1x100"),
    "WalrasEpochWarnings": ("walras_epoch_warnings", "1x100"),
    **{
        alert: (f'walras_findings{{pool="alerts",code="{code}",severity="warning"}}', "1x100")
        for alert, code in FINDINGS.items()
    },
    "WalrasAllocationsUnsettled": ("walras_movement_ratio", "0.2x100"),
}


@pytest.fixture(scope="module")
def scrape(server):
    require(shutil.which("promtool"), "needs promtool")
    create_pool(server, "alerts", epoch_seconds=300, max_movement=0.01, resources=DIVISIBLE)
    play(server, "alerts", 3)
    ok(server.http.put("/v1/pools/alerts/enforcement", json={"scheduler": "slurm", "state": "enforced"}))
    reader = ok(server.http.post("/v1/tokens", json={"role": "reader", "pool": "alerts"}))["token"]
    return server.http.get("/metrics", headers={"Authorization": f"Bearer {reader}"}).text


def test_the_metrics_pass_promtools_lint_and_are_all_in_the_manual(scrape):
    lint = subprocess.run(["promtool", "check", "metrics"], input=scrape, capture_output=True, text=True)
    assert lint.returncode == 0, lint.stdout + lint.stderr
    served = {name for name in re.findall(r"# TYPE (walras_\w+)", scrape) if not name.endswith("_created")}
    assert served == set(re.findall(r"`(walras_\w+)`", (ROOT / "docs/reference/metrics.md").read_text()))


def test_alerts_name_only_findings_that_exist():
    assert (
        set(re.findall(r'code="(\w+)"', ALERTS.read_text())) == set(FINDINGS.values()) <= set(get_args(Code))
    )


def test_every_alert_is_in_the_manual():
    assert [rule["alert"] for rule in RULES] == re.findall(r"`(Walras\w+)`", MANUAL.read_text())


def test_each_alert_fires_on_its_own_trouble_and_none_on_a_healthy_service(scrape, tmp_path):
    samples = [sample for family in text_string_to_metric_families(scrape) for sample in family.samples]
    healthy = {'up{job="walras"}': "1x100"} | {
        series_of(sample): f"{sample.value:f}x100" for sample in samples if "_bucket" not in sample.name
    }
    cases = [case(healthy, None)]
    for rule in RULES:
        name, values = TROUBLES[rule["alert"]]
        changed = [series for series in healthy if series.startswith(name + "{")] or [name]
        assert name.partition("{")[0] in scrape or name == "up", f"the service has no {name}"
        cases.append(case(healthy | dict.fromkeys(changed, values), rule["alert"]))
    suite = {"rule_files": [str(ALERTS)], "evaluation_interval": "4m", "tests": cases}
    (tmp_path / "suite.yaml").write_text(yaml.safe_dump(suite))
    run(["promtool", "check", "rules", ALERTS], tmp_path)
    run(["promtool", "test", "rules", "suite.yaml"], tmp_path)


def series_of(sample):
    return sample.name + "{" + ",".join(f'{name}="{value}"' for name, value in sample.labels.items()) + "}"


def case(series, alert):
    firing = {
        "expr": 'group by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "392m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    return {"interval": "4m", "input_series": inputs, "promql_expr_test": [firing]}
