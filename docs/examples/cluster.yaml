# A made-up cluster, as `kubectl get nodes,resourcequotas -A -o yaml` would save it, less what Walras does not read.
apiVersion: v1
kind: List
items:
- kind: Node
  metadata: {name: node-1}
  status:
    allocatable: {cpu: "48", nvidia.com/gpu: "12"}
    conditions: [{type: Ready, status: "True"}]
- kind: Node
  metadata: {name: node-2}
  status:
    allocatable: {cpu: "48", nvidia.com/gpu: "12"}
    conditions: [{type: Ready, status: "True"}]
- kind: ResourceQuota
  metadata: {name: compute, namespace: etl}
  spec:
    hard: {requests.cpu: "32", requests.nvidia.com/gpu: "8"}
- kind: ResourceQuota
  metadata: {name: compute, namespace: speech}
  spec:
    hard: {requests.cpu: "32", requests.nvidia.com/gpu: "8"}
- kind: ResourceQuota
  metadata: {name: compute, namespace: vision}
  spec:
    hard: {requests.cpu: "32", requests.nvidia.com/gpu: "8"}
