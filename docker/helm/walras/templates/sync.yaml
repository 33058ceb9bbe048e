{{- range $pool, $settings := .Values.sync }}
{{- $account := printf "%s-sync-%s" $.Release.Name $pool }}
{{- $args := list $settings.scheduler }}
{{- if $settings.followNodes }}{{ $args = append $args "--follow-nodes" }}{{ end }}
{{- $role := printf "%s:%s" $.Release.Namespace $account }}
---
{{ include "walras.client" (dict "root" $ "command" "sync" "pool" $pool "settings" $settings "args" $args "account" $account) }}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: {{ $account }}}
---
# The rules of docker/rbac/, which says what each is for.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: {{ quote $role }}}
rules:
  {{- if eq $settings.scheduler "kubernetes" }}
  - {apiGroups: [""], resources: [resourcequotas], verbs: [list, create, patch, delete]}
  {{- else }}
  - {apiGroups: [kueue.x-k8s.io], resources: [clusterqueues], verbs: [get, list, create, patch, delete]}
  - {apiGroups: [kueue.x-k8s.io], resources: [cohorts], verbs: [get, list, create, patch, delete]}
  - {apiGroups: [kueue.x-k8s.io], resources: [resourceflavors], verbs: [list]}
  - {apiGroups: [""], resources: [resourcequotas], verbs: [list]}
  {{- if not (has "--no-demand" ($settings.args | default list)) }}
  - {apiGroups: [""], resources: [limitranges], verbs: [list]}
  - {apiGroups: [node.k8s.io], resources: [runtimeclasses], verbs: [list]}
  - {apiGroups: [kueue.x-k8s.io], resources: [workloads, localqueues], verbs: [list]}
  {{- end }}
  {{- end }}
  {{- if has "--follow-nodes" (concat $args ($settings.args | default list)) }}
  - {apiGroups: [""], resources: [nodes, pods], verbs: [list]}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: {{ quote $role }}}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ quote $role }}}
subjects:
  - {kind: ServiceAccount, name: {{ $account }}, namespace: {{ quote $.Release.Namespace }}}
{{- end }}
