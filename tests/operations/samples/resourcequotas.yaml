apiVersion: v1
kind: List
items:
- kind: ResourceQuota
  metadata: {name: compute, namespace: vision}
  spec:
    hard: {requests.cpu: "60", requests.memory: 256Gi, requests.nvidia.com/gpu: "6", limits.cpu: "120", pods: "50"}
- kind: ResourceQuota
  metadata: {name: looser, namespace: vision}
  spec:
    hard: {cpu: "70"}
- kind: ResourceQuota
  metadata: {name: low-priority, namespace: vision}
  spec:
    hard: {cpu: "1"}
    scopes: [Terminating]
- kind: ResourceQuota
  metadata: {name: compute, namespace: speech}
  spec:
    hard: {cpu: 4500m, memory: 10G, requests.nvidia.com/gpu: "2"}
- kind: ResourceQuota
  metadata: {name: objects, namespace: docs}
  spec:
    hard: {count/deployments.apps: "5", requests.storage: 1Ti}
- kind: ResourceQuota
  metadata: {name: critical, namespace: kube-system}
  spec:
    hard: {cpu: "10"}
