# All that `walras sync kueue` may do.
# The namespace walras must exist. Apply with: kubectl apply -f docker/rbac/kueue.yaml
apiVersion: v1
kind: ServiceAccount
metadata: {name: walras-sync-kueue, namespace: walras}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: walras-sync-kueue}
rules:
  # Only --restore deletes, and only the queues that the pool created.
  - apiGroups: [kueue.x-k8s.io]
    resources: [clusterqueues]
    verbs: [get, list, create, patch, delete]
  # Each department is a Cohort, under `lending: scheduler`.
  - apiGroups: [kueue.x-k8s.io]
    resources: [cohorts]
    verbs: [get, list, create, patch, delete]
  - apiGroups: [kueue.x-k8s.io]
    resources: [resourceflavors]
    verbs: [list]
  # To tell when a ResourceQuota would refuse the pods of an admitted job.
  - apiGroups: [""]
    resources: [resourcequotas]
    verbs: [list]
  # The rest is for demand, and --no-demand needs none of it. Workloads hold pod templates, with their environment.
  - apiGroups: [""]
    resources: [limitranges]
    verbs: [list]
  - apiGroups: [node.k8s.io]
    resources: [runtimeclasses]
    verbs: [list]
  - apiGroups: [kueue.x-k8s.io]
    resources: [workloads, localqueues]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: walras-sync-kueue}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: walras-sync-kueue}
subjects:
  - {kind: ServiceAccount, name: walras-sync-kueue, namespace: walras}
