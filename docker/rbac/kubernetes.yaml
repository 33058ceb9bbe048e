# All that `walras sync kubernetes` may do.
# The namespace walras must exist. Apply with: kubectl apply -f docker/rbac/kubernetes.yaml
apiVersion: v1
kind: ServiceAccount
metadata: {name: walras-sync-kubernetes, namespace: walras}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: walras-sync-kubernetes}
rules:
  # Server-side apply needs `create` as well as `patch` for a quota that does not exist yet.
  # Only --restore deletes, and only the pool's own quotas.
  - apiGroups: [""]
    resources: [resourcequotas]
    verbs: [list, create, patch, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: walras-sync-kubernetes}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: walras-sync-kubernetes}
subjects:
  - {kind: ServiceAccount, name: walras-sync-kubernetes, namespace: walras}
