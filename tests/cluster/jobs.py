class Job:
    """A real Job in its namespace's LocalQueue."""

    def __init__(self, cluster, namespace, pod, count=1, queue="jobs"):
        self.cluster, self.namespace, self.count = cluster, namespace, count
        metadata = {
            "namespace": namespace,
            "generateName": "job-",
            "labels": {"kueue.x-k8s.io/queue-name": queue},
        }
        spec = {
            "parallelism": count,
            "completions": count,
            "template": {"spec": pod | {"restartPolicy": "Never"}},
        }
        created = cluster.create(
            {"apiVersion": "batch/v1", "kind": "Job", "metadata": metadata, "spec": spec}
        )
        self.name = created["metadata"]["name"]
        self.workload_name = cluster.wait(self._workloads, "the Workload")[0]["metadata"]["name"]

    def _workloads(self):
        listed = self.cluster.items("workloads", self.namespace)
        return [each for each in listed if each["metadata"]["ownerReferences"][0]["name"] == self.name]

    def pods(self):
        listed = self.cluster.items("pods", self.namespace)
        return [each for each in listed if each["metadata"]["labels"]["job-name"] == self.name]

    def status(self):
        return self.cluster.get("workloads", self.workload_name, self.namespace).get("status", {})

    def condition(self, kind):
        return next((each for each in self.status().get("conditions", []) if each["type"] == kind), {})

    def started(self):
        """The GPU model of its pods."""
        pods = self.cluster.wait(lambda: self.pods()[self.count - 1 :], "the Job to start")
        return pods[0]["spec"].get("nodeSelector", {}).get("gpu")

    def waiting(self):
        """Why Kueue does not admit it."""
        self.cluster.wait(lambda: self.condition("QuotaReserved").get("status") == "False", "Kueue's refusal")
        return self.condition("QuotaReserved")["message"]

    def finish(self):
        for pod in self.pods():
            change = {"status": {"phase": "Succeeded"}}
            self.cluster.patch("pods", f"{pod['metadata']['name']}/status", change, self.namespace)
        self.cluster.wait(lambda: self.condition("Finished"), "the Job to finish")
