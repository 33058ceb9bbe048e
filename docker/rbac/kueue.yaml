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
  - apiGroups: [kueue.x-k8s.io]
    resources: [clusterqueues]
    verbs: [get, list, create, patch]
  - apiGroups: [kueue.x-k8s.io]
    resources: [resourceflavors]
    verbs: [list]
  # For demand. Workloads hold pod templates, with their environment; --no-demand needs neither of these.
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
