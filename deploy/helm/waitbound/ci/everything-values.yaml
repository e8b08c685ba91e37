# Every optional object, with synthetic names. The tests install this on an API server.
image:
  repository: registry.example/radiology/waitbound
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
imagePullSecrets: [{name: registry}]
policy:
  timezone: Europe/Berlin
  objective: fewest_moves
  max_moves: 6
  max_move_minutes: null
  max_earlier_minutes: 0
  when_infeasible: relax
  notify: on_accept
  resources:
    CT-1: {time_limit_seconds: 45}
    MR-1: {opens: "07:00"}
kafka:
  bootstrapServers: hospital-kafka-bootstrap.radiology.svc:9093
podDisruptionBudget: {enabled: true}
networkPolicy: {enabled: true}
serviceMonitor:
  enabled: true
  labels: {release: kube-prometheus-stack}
prometheusRule:
  enabled: true
  labels: {release: kube-prometheus-stack}
  alertLabels: {team: radiology-it}
  runbookUrl: https://wiki.example/waitbound/runbook
  noPlan:
    resources: [CT-1, MR-1]
grafanaDashboard: {enabled: true}
keda: {enabled: true}
strimzi:
  cluster: hospital
  topics:
    enabled: true
    booking: {create: true}
  user: {enabled: true}
bridge:
  enabled: true
  ris: hl7v2
  mode: apply
  mllp:
    allowedSenders: [198.51.100.7]
    tls:
      server: {existingSecret: mllp-listener}
    service:
      type: LoadBalancer
      annotations: {example.org/internal: "true"}
    send: {address: "engine.hospital.example:2576"}
  board:
    password: {existingSecret: board-login}
    userHeader: X-Forwarded-User
    trustedProxies: [10.2.0.0/24]
    ingress:
      host: waits.hospital.example
      className: internal
      tlsSecret: board-tls
      annotations: {example.org/sign-on: required}
  networkPolicy:
    board:
      from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress}}}]
    ris:
      to: [{ipBlock: {cidr: 198.51.100.7/32}}]
serviceAccount:
  annotations: {example.org/owner: radiology-it}
commonLabels: {app.kubernetes.io/part-of: ris}
podLabels: {example.org/data: patient}
podAnnotations: {example.org/owner: radiology-it}
deploymentAnnotations: {example.org/owner: radiology-it}
extraEnv: [{name: TZ, value: Europe/Berlin}]
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: clinical, operator: Exists, effect: NoSchedule}]
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        preference:
          matchExpressions: [{key: example.org/clinical, operator: Exists}]
topologySpreadConstraints:
  - topologyKey: topology.kubernetes.io/zone
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {app.kubernetes.io/name: waitbound}
