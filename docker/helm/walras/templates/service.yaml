{{- if .Values.service.enabled }}
{{- $labels := toJson (dict "app.kubernetes.io/name" "walras" "app.kubernetes.io/instance" .Release.Name) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}
  labels: {{ $labels }}
spec:
  replicas: {{ .Values.service.replicas }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{ $labels }}
  template:
    metadata:
      labels: {{ $labels }}
    spec:
      {{- include "walras.pod" . | nindent 6 }}
      automountServiceAccountToken: false
      # The preStop pause, the service's 25 seconds of draining, and a margin.
      terminationGracePeriodSeconds: 45
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{ $labels }}
      containers:
        - name: walras
          {{- include "walras.container" . | nindent 10 }}
          args: [serve]
          env:
            - name: WALRAS_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: {{ quote .Values.service.secret }}, key: database-url}
            - name: WALRAS_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {name: {{ quote .Values.service.secret }}, key: admin-token}
            {{- range $name, $value := .Values.service.env }}
            - {name: {{ quote $name }}, value: {{ quote $value }}}
            {{- end }}
          ports:
            - {name: http, containerPort: 8000}
          # The port opens once the schema is migrated, which may take minutes after an upgrade.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # SIGTERM closes the port at once, so let the Service stop sending requests first.
            preStop:
              exec: {command: [sleep, "5"]}
          resources: {{ toJson .Values.service.resources }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
  labels: {{ $labels }}
spec:
  selector: {{ $labels }}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ .Release.Name }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{ $labels }}
{{- end }}
