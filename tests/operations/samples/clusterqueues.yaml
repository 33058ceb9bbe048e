apiVersion: kueue.x-k8s.io/v1beta2
kind: ClusterQueue
metadata: {name: vision.gpu}
spec:
  cohortName: research
  namespaceSelector:
    matchLabels: {kubernetes.io/metadata.name: vision}
  resourceGroups:
  - coveredResources: [cpu, memory, pods]
    flavors:
    - name: standard
      resources:
      - {name: cpu, nominalQuota: 60}
      - {name: memory, nominalQuota: 256Gi}
      - {name: pods, nominalQuota: 100}
  - coveredResources: [nvidia.com/gpu]
    flavors:
    - name: fast
      resources: [{name: nvidia.com/gpu, nominalQuota: "6", lendingLimit: "4"}]
    - name: cheap
      resources: [{name: nvidia.com/gpu, nominalQuota: "6", borrowingLimit: "1"}]
---
apiVersion: kueue.x-k8s.io/v1beta1
kind: ClusterQueue
metadata: {name: speech}
spec:
  cohort: research
  namespaceSelector: {}
  resourceGroups:
  - coveredResources: [cpu, memory]
    flavors:
    - name: standard
      resources:
      - {name: cpu, nominalQuota: 4500m}
      - {name: memory, nominalQuota: 16Gi}
  - coveredResources: [nvidia.com/gpu]
    flavors:
    - name: cheap
      resources: [{name: nvidia.com/gpu, nominalQuota: "2"}]
---
kind: ResourceFlavor
metadata: {name: cheap}
spec:
  nodeLabels: {pool: cheap}
