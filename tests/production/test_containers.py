"""The files in docker/. Without an engine they are validated, and their commands are run as processes."""

import shutil
import subprocess
from contextlib import contextmanager

import httpx
import kubernetes_validate
import pytest
import yaml

from tests.support import installation
from tests.support.dockerfile import Image, instructions
from tests.support.installation import ROOT
from tests.support.mounts import with_read_only
from tests.support.require import require
from tests.support.server import free_port, wait_for
from walras.engine.settings import Settings

COMPOSE = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
MANIFESTS = {each["kind"]: each for each in yaml.safe_load_all((ROOT / "docker/kubernetes.yaml").read_text())}
LAST = dict(instructions())


def test_the_compose_file_is_valid():
    require(shutil.which("docker-compose"), "needs docker-compose")
    installation.run("docker-compose -f docker/compose.yaml config -q", ROOT)


@pytest.mark.parametrize("kind", MANIFESTS)
def test_the_manifests_fit_the_kubernetes_schema(kind):
    assert kubernetes_validate.validate(MANIFESTS[kind], "1.37", strict=True)


def test_the_manifests_agree_with_the_image_and_the_service(server):
    template = MANIFESTS["Deployment"]["spec"]["template"]
    pod, labels = template["spec"], template["metadata"]["labels"]
    (container,) = pod["containers"]
    assert MANIFESTS["Service"]["spec"]["selector"] == labels
    assert MANIFESTS["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == labels
    assert container["ports"][0]["containerPort"] == int(LAST["EXPOSE"]) == Settings().port
    assert pod["securityContext"]["runAsUser"] == int(LAST["USER"].split(":")[0]) != 0
    assert {each["name"] for each in container["env"]} <= {
        f"WALRAS_{n.upper()}" for n in Settings.model_fields
    }
    pause = int(container["lifecycle"]["preStop"]["exec"]["command"][1])
    assert pod["terminationGracePeriodSeconds"] > pause + Settings().drain_seconds
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert httpx.get(server.url + container[probe]["httpGet"]["path"], trust_env=False).status_code == 200


def test_the_build_context_has_all_that_the_image_copies():
    patterns = (ROOT / "docker/Dockerfile.dockerignore").read_text().split()
    copies = [
        words.split()[:-1] for keyword, words in instructions() if keyword == "COPY" and "--" not in words
    ]
    assert {f"!{source.split('/')[0]}" for sources in copies for source in sources} <= set(patterns)


def test_the_images_commands_bring_up_the_compose_files_service_and_agents(postgres_url, tmp_path):
    image, port = Image(tmp_path), free_port()
    url = f"http://127.0.0.1:{port}"
    local = {"WALRAS_HOST": "127.0.0.1", "WALRAS_PORT": str(port), "WALRAS_DATABASE_URL": postgres_url}
    assert "WALRAS_DATABASE_URL" in COMPOSE["walras"]["environment"]
    # Numba then says what it loads, and what it had to compile.
    image.environment |= local | {"NUMBA_DEBUG_CACHE": "1", "no_proxy": "127.0.0.1"}
    agents = [word.replace("http://walras:8000", url) for word in COMPOSE["demo"]["command"]]
    agents = [word.replace("${WALRAS_PORT:-8000}", str(port)) for word in agents]

    def is_healthy():
        check = subprocess.run(image.commands["HEALTHCHECK"], env=image.environment, capture_output=True)
        return check.returncode == 0

    assert not is_healthy()
    with container(image, image.commands["CMD"]) as service:
        token = image.directory / "walras-admin.token"
        wait_for(lambda: token.exists() or service.poll() is not None, "the admin token", 120)
        wait_for(is_healthy, "the health check")
        headers = {"Authorization": f"Bearer {token.read_text().strip()}"}
        with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as http:
            installation.check_pages(http)
            with container(image, agents):
                wait_for(lambda: http.get("/v1/pools/demo/epochs/3").is_success, "the agents' epochs", 120)
            assert http.get("/v1/pools/demo/epochs/3").json()["status"] in ("solved", "observing")
    log = (tmp_path / "serve.log").read_text()
    assert "[cache] data loaded" in log
    assert "[cache] data saved" not in log
    assert token.read_text().strip() not in log


@contextmanager
def container(image, arguments):
    """The installation is read-only, and SIGTERM must end the process well."""
    command = [*with_read_only(image.venv), *image.commands["ENTRYPOINT"], *arguments]
    log = image.root / f"{arguments[0]}.log"
    # Each container has a /tmp of its own.
    environment = image.environment | {
        "NUMBA_CACHE_DIR": f"{image.environment['NUMBA_CACHE_DIR']}-{log.stem}"
    }
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=image.directory, env=environment, stdout=output, stderr=output
        )
    try:
        yield process
        process.terminate()
        assert process.wait(60) == 0, log.read_text()
    finally:
        process.kill()
        process.wait()
