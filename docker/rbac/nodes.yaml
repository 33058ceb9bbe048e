# What `walras sync --follow-nodes` may do besides. Pods are listed for what the system ones request, and
# the list shows their environment too. Apply with: kubectl apply -f docker/rbac/nodes.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: walras-sync-nodes}
rules:
  - apiGroups: [""]
    resources: [nodes, pods]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: walras-sync-nodes}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: walras-sync-nodes}
subjects:
  - {kind: ServiceAccount, name: walras-sync-kubernetes, namespace: walras}
  - {kind: ServiceAccount, name: walras-sync-kueue, namespace: walras}
