apiVersion: v1
kind: List
items:
- kind: Node
  metadata: {name: control}
  spec:
    taints: [{key: node-role.kubernetes.io/control-plane, effect: NoSchedule}]
  status:
    allocatable: {cpu: "8", memory: 32Gi, pods: "110"}
- kind: Node
  metadata:
    name: gpu-1
    labels: {nvidia.com/gpu.product: NVIDIA-A100-SXM4-80GB, pool: fast}
  spec:
    taints: [{key: nvidia.com/gpu, effect: NoSchedule}]
  status:
    capacity: {cpu: "64", memory: 520Gi, nvidia.com/gpu: "8"}
    allocatable: {cpu: 63500m, memory: 536870912Ki, nvidia.com/gpu: "8", hugepages-2Mi: "0"}
    conditions: [{type: Ready, status: "True"}]
- kind: Node
  metadata:
    name: gpu-2
    labels: {nvidia.com/gpu.product: NVIDIA-L4, pool: cheap}
  status:
    allocatable: {cpu: 36500m, memory: 128Gi, nvidia.com/gpu: "4"}
- kind: Node
  metadata:
    name: cordoned
    labels: {nvidia.com/gpu.product: NVIDIA-L4, pool: cheap}
  spec: {unschedulable: true}
  status:
    allocatable: {cpu: "32", memory: 128Gi, nvidia.com/gpu: "4"}
- kind: Node
  metadata: {name: lost}
  status:
    allocatable: {cpu: "32", memory: 128Gi}
    conditions: [{type: Ready, status: Unknown}]
