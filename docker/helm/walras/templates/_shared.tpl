{{- define "walras.pod" -}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "walras.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* A Deployment that runs one command for one pool. */}}
{{- define "walras.client" -}}
{{- $root := .root }}
{{- $url := $root.Values.url }}
{{- if not $url }}
{{- if not $root.Values.service.enabled }}{{ fail "set `url` where `service.enabled` is false" }}{{ end }}
{{- $url = printf "http://%s.%s:8000" $root.Release.Name $root.Release.Namespace }}
{{- end }}
{{- $labels := dict "app.kubernetes.io/name" (print "walras-" .command) "app.kubernetes.io/instance" $root.Release.Name "walras/pool" .pool }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $root.Release.Name }}-{{ .command }}-{{ .pool }}
  labels: {{ toJson $labels }}
spec:
  # Never two at once: they would write in turn.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {{ toJson $labels }}
  template:
    metadata:
      labels: {{ toJson $labels }}
      annotations:
        checksum/settings: {{ toJson .settings | sha256sum | quote }}
    spec:
      {{- include "walras.pod" $root | nindent 6 }}
      {{- if .account }}
      serviceAccountName: {{ .account }}
      {{- else }}
      automountServiceAccountToken: false
      {{- end }}
      containers:
        - name: {{ .command }}
          {{- include "walras.container" $root | nindent 10 }}
          args: {{ concat (list .command) .args (list "--pool" .pool "--follow") (.settings.args | default list) | toJson }}
          env:
            - {name: WALRAS_URL, value: {{ quote $url }}}
            - name: WALRAS_TOKEN
              valueFrom:
                secretKeyRef: {name: {{ quote .settings.secret }}, key: token}
          resources: {{ toJson $root.Values.clientResources }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if .files }}
            - {name: files, mountPath: /etc/walras, readOnly: true}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        {{- if .files }}
        - name: files
          projected: {sources: {{ toJson .files }}}
        {{- end }}
{{- end }}
