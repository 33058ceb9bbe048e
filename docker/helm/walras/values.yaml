image:
  repository: walras  # Your build of docker/Dockerfile, in your registry.
  tag: ""  # Default: the chart's appVersion.
  pullSecrets: []

service:
  enabled: true
  replicas: 2
  secret: walras  # A Secret with the keys database-url and admin-token.
  env: {}  # Further settings, as WALRAS_* variables.
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 2Gi}

# Where `sync` and `collect` find the service. Default: the one of this release.
url: ""

# By pool. `secret` names a Secret with a Walras token under the key `token`.
# `followNodes: true` makes the pool's capacity follow the nodes, and lets `sync` list nodes and pods.
#   batch: {scheduler: kueue, secret: walras-sync, args: [--interval, "10"]}
sync: {}

# By pool. `prometheusSecret`, if given, has Prometheus's bearer token under the key `token`.
#   batch:
#     prometheus: http://prometheus.monitoring:9090
#     secret: walras-collect
#     args: [--query, 'sum(rate(samples_total{namespace="$namespace"}[$window]))']
#     queries: {}  # In place of --query: the contents of a --queries file.
collect: {}

# For each pod of `sync` and `collect`.
clientResources:
  requests: {cpu: 50m, memory: 256Mi}
  limits: {memory: 1Gi}

nodeSelector: {}
tolerations: []
