# Two replicas on a PostgreSQL of yours. They need the namespace `walras`, a Secret in it, and the image
# in your registry: see docs/how-to/containers.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: walras
  namespace: walras
  labels: {app.kubernetes.io/name: walras}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: walras}
  template:
    metadata:
      labels: {app.kubernetes.io/name: walras}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The preStop pause, the service's 25 seconds of draining, and a margin.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: walras}
      containers:
        - name: walras
          image: walras:0.1.0
          args: [serve]
          env:
            - name: WALRAS_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: walras, key: database-url}
            - name: WALRAS_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {name: walras, key: admin-token}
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
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: walras
  namespace: walras
  labels: {app.kubernetes.io/name: walras}
spec:
  selector: {app.kubernetes.io/name: walras}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: walras, namespace: walras}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: walras}
