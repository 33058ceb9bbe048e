{{- range $pool, $settings := .Values.collect }}
{{- $args := list "prometheus" "--prometheus" $settings.prometheus }}
{{- $files := list }}
{{- with $settings.prometheusSecret }}
{{- $args = concat $args (list "--prometheus-token-file" "/etc/walras/token") }}
{{- $files = append $files (dict "secret" (dict "name" .)) }}
{{- end }}
{{- with $settings.queries }}
{{- $name := printf "%s-collect-%s" $.Release.Name $pool }}
{{- $args = concat $args (list "--queries" "/etc/walras/queries.yaml") }}
{{- $files = append $files (dict "configMap" (dict "name" $name)) }}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ $name }}}
data:
  queries.yaml: {{ toYaml . | toJson }}
{{- end }}
---
{{ include "walras.client" (dict "root" $ "command" "collect" "pool" $pool "settings" $settings "args" $args "files" $files) }}
{{- end }}
