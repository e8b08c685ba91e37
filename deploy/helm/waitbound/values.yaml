# values.schema.json refuses keys that are not listed here.

image:
  # There is no public image. Build deploy/Dockerfile, push it to your registry and name it here.
  repository: waitbound
  # The chart's appVersion, if empty.
  tag: ""
  # "sha256:..." pins the image, and takes the place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
# Existing Secrets for the registry, as [{name: ...}].
imagePullSecrets: []

# The site's policy, as text (--set-file policy=policy.yaml) or as a map. A change rolls the pods.
# Text reaches the service unchanged. In a map, Helm reads names such as 0815 or N as a number or
# a boolean unless they are quoted. For a clinic, start from:
#   timezone: Europe/Berlin
#   objective: fewest_moves
#   max_moves: 6
#   max_earlier_minutes: 0
#   when_infeasible: relax
policy:

kafka:
  # host:port, separated by commas.
  bootstrapServers: kafka:9092
  groupId: waitbound
  # The name in the brokers' logs and quotas.
  clientId: waitbound
  # They must exist, unless `strimzi.topics` creates them.
  topics:
    booking: booking
    notifications: patient-notifications
    deadLetter: booking-dead-letter
  # For what waitbound publishes: none, gzip, snappy, lz4 or zstd.
  compression: none
  # How long after a replica dies its partitions move. Heartbeats go on during a solve.
  sessionTimeoutSeconds: 10
  # How long publishing is retried before the pod restarts and takes the day up again.
  publishTimeoutSeconds: 120
  # The most that one day may hold up its replica. Rendering fails below
  # 2 x the policy's largest time limit + worker.marginSeconds + publishTimeoutSeconds.
  maxPollIntervalSeconds: 300

  # Credentials are mounted from existing Secrets in the release's namespace, and read at start.
  # `strimzi.user` fills in the names that are left empty.
  tls:
    enabled: false
    # The PEM certificates that the brokers' must chain to. The image's public CAs, if empty.
    ca:
      existingSecret: ""
      key: ca.crt
    # A PEM certificate and key, for mutual TLS.
    client:
      existingSecret: ""
      certificateKey: tls.crt
      privateKeyKey: tls.key
      # Only for an encrypted private key.
      passwordKey: ""
  sasl:
    enabled: false
    # PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.
    mechanism: SCRAM-SHA-512
    # Read from the Secret's usernameKey, if empty.
    username: ""
    existingSecret: ""
    usernameKey: username
    passwordKey: password

events:
  # The CloudEvents source of what waitbound publishes.
  source: waitbound
  # For a record that names no type but might be a day: dead_letter or pass_over.
  untypedRecords: dead_letter
  types:
    closed: day-booking-closed
    scheduled: day-scheduled
    rejected: day-schedule-rejected
    accepted: day-schedule-accepted
    guarantee: wait-guarantee
    withdrawn: wait-guarantee-withdrawn
    visit: visit-updated
    waitUpdate: wait-update

# The process that plans. Its memory is capped 192 MiB below resources.limits.memory, so that a day
# too large for it is set aside, and does not take the whole container down again and again.
worker:
  # It is taken to hang after twice the day's time limit plus this.
  marginSeconds: 15
  # How often a day may kill or hang it before the day is set aside.
  attempts: 3

# Also tell patients of appointments that have passed. For trials with old days only.
notifyPast: false

# DEBUG, INFO, WARNING or ERROR. No level logs patient data.
logLevel: INFO

# For /healthz, /readyz and /metrics, on the pod's IP.
httpPort: 8080

# Replicas beyond the booking topic's partitions stand by. Ignored under `keda`. A size that was set
# with `kubectl scale` outlasts upgrades; to replace it, change this and pass --force-conflicts.
replicaCount: 1

# A stopping pod finishes the day in hand. Rendering fails below
# 2 x the policy's largest time limit + worker.marginSeconds + 15.
terminationGracePeriodSeconds: 120

# A solve uses one core, and even the largest day fits the request. There is no CPU limit, since a
# throttled solve may run into its time limit and give a dearer plan.
resources:
  requests:
    cpu: "1"
    memory: 512Mi
  limits:
    memory: 1Gi

# Startup and liveness ask /healthz, which fails on a stuck consumer, but not during a long solve
# or a broker outage. Readiness asks /readyz, which needs the brokers but no partition. The bridge's
# needs only its database, so that it stores the RIS's messages during a broker outage too.
probes:
  startup: {periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60}
  liveness: {periodSeconds: 20, timeoutSeconds: 5, failureThreshold: 3}
  readiness: {periodSeconds: 5, timeoutSeconds: 3, failureThreshold: 3}

# Any ids above 0 work. On OpenShift, set all three to null and the platform assigns them.
# The rest of the security context is fixed to the restricted Pod Security Standard.
podSecurityContext:
  runAsUser: 10001
  runAsGroup: 10001
  # Mounted Secrets are readable through this group alone.
  fsGroup: 10001

# It has no rights, and its token is never mounted.
serviceAccount:
  create: true
  # The release's full name if empty, or `default` if none is created.
  name: ""
  annotations: {}

podDisruptionBudget:
  enabled: false
  # With 1, a node can be drained even if it runs the only replica. Days wait in Kafka meanwhile.
  maxUnavailable: 1

# Allows DNS and the brokers out, Prometheus in, and nothing else. Each list holds NetworkPolicy
# peers: podSelector, namespaceSelector or ipBlock.
networkPolicy:
  enabled: false
  dns:
    # NodeLocal DNSCache needs an ipBlock; OpenShift, the namespace openshift-dns and port 5353.
    to:
      - namespaceSelector:
          matchLabels: {kubernetes.io/metadata.name: kube-system}
        podSelector:
          matchLabels: {k8s-app: kube-dns}
    ports: [53]
  brokers:
    # Every broker, not only the bootstrap address. The pods of `strimzi.cluster`, if empty.
    to: []
    # Those of kafka.bootstrapServers, if empty. List them if the brokers advertise others.
    ports: []
  prometheus:
    # If empty, no pod may connect.
    from:
      - namespaceSelector:
          matchLabels: {kubernetes.io/metadata.name: monitoring}

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  # Whatever your Prometheus selects ServiceMonitors by, such as {release: kube-prometheus-stack}.
  labels: {}

# Needs the Prometheus Operator. docs/runbook.md has a section for each alert.
prometheusRule:
  enabled: false
  # Whatever your Prometheus selects PrometheusRules by.
  labels: {}
  # Added to every alert, for routing.
  alertLabels: {}
  # Where you serve docs/runbook.md. Each alert then links to its section.
  runbookUrl: ""
  # The label matchers that find this release's metrics. Those of the ServiceMonitor, if empty.
  selector: ""
  # Names of alerts to leave out.
  disabled: []
  # Fires when a partition has had more than `records` waiting for all of `for`.
  lag:
    records: 0
    for: 30m
  # Fires from `by` until midnight, while no plan is newer than `withinHours` before `by`. While
  # the bridge closes the days, its own alerts take this one's place, unless you list `resources`.
  noPlan:
    # On the clock of the policy's `timezone`, daylight saving included.
    by: "18:00"
    withinHours: 12
    days: [Mon, Tue, Wed, Thu, Fri]
    # Names under the policy's `resources` that each need a plan. If empty, any one plan will do.
    resources: []

# dashboards/waitbound.json in a ConfigMap, for Grafana's sidecar to find by these labels.
grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"

# Scales on the group's lag. Needs KEDA 2.10 or later, whose operator must reach the brokers: give
# kafka.bootstrapServers names that resolve from its namespace.
keda:
  enabled: false
  # At least 1, since alerts come from the pods' metrics.
  minReplicas: 1
  # KEDA also stops at the booking topic's number of partitions.
  maxReplicas: 6
  # Waiting records for each replica.
  lagThreshold: 5
  # Each change of replicas pauses the group until the days in hand are done, so shrink slowly.
  scaleDownAfterSeconds: 600

# Needs Strimzi 0.49 or later (kafka.strimzi.io/v1).
strimzi:
  # The name of the Kafka resource.
  cluster: ""
  # The namespace that its Topic and User Operators watch. The release's, if empty. Strimzi puts
  # its Secrets there; pods can mount only those of their own namespace, so copy them across.
  namespace: ""
  # Topics, and their records, are kept on uninstall.
  topics:
    enabled: false
    replicas: 3
    minInSyncReplicas: 2
    # All three hold patient data for retentionDays. Strimzi takes over a topic that exists and
    # overwrites its settings, so the booking topic, which is usually the RIS's, is opt-in.
    # `config` adds Kafka topic settings.
    booking: {create: false, partitions: 6, retentionDays: 7, config: {}}
    notifications: {create: true, partitions: 6, retentionDays: 7, config: {}}
    deadLetter: {create: true, partitions: 1, retentionDays: 14, config: {}}
  # A user named as the release, with only the rights that the planner and the bridge need. It
  # turns TLS on, with trust from the Secret <cluster>-cluster-ca-cert.
  user:
    enabled: false
    # scram-sha-512 or tls, as the listener in kafka.bootstrapServers expects.
    authentication: scram-sha-512
    # Lets `waitbound dead-letters` run in the pods. The service itself never reads that topic.
    readDeadLetters: true

# `waitbound bridge` closes the RIS's days, applies their plans and serves the board. It has a
# Deployment of its own, and shares the image, the policy, Kafka and the pods' placement with the
# planner. The policy must name its `resources`, and have `notify: on_accept`.
bridge:
  enabled: false
  # fhir, hl7v2, folder, none (the site emits its own events), or a connector of your own.
  ris: ""
  # shadow tells nobody, promise tells patients what holds as booked, and apply also moves bookings.
  mode: shadow
  # kafka.groupId with -bridge added, if empty.
  groupId: ""
  # How long after its date a day's patient data is kept.
  retentionDays: 30
  # The share of promises that should be kept. The board and an alert compare with it.
  keepRateTarget: 0.95
  # One acts, and the others stand by. More than 1 needs PostgreSQL.
  replicaCount: 1
  resources:
    requests: {cpu: 250m, memory: 400Mi}
    limits: {memory: 1Gi}

  database:
    # postgresql://USER@HOST/DATABASE?sslmode=verify-full, with no password. SQLite, if empty.
    url: ""
    password: {existingSecret: "", key: password}
    # The PEM certificates that the server's must chain to.
    ca: {existingSecret: "", key: ca.crt}
    # For SQLite, which needs a block device and not a network share. It is kept on uninstall.
    volume:
      # The chart makes a claim, if empty.
      existingClaim: ""
      size: 2Gi
      # The cluster's default, if empty.
      storageClassName: ""

  # For `ris: fhir`.
  fhir:
    url: ""
    # none, bearer, client_credentials (OAuth 2) or smart (SMART Backend Services).
    auth: none
    # The bearer token, the client's secret, or the private key that signs for smart.
    credential: {existingSecret: "", key: credential}
    # For client_credentials and smart.
    tokenUrl: ""
    clientId: ""
    scope: ""
    # For smart: the kid under which the server knows the public key.
    keyId: ""
    # Lets credentials travel without TLS, as inside a service mesh.
    allowHttp: false
    # As under kafka.tls.
    tls:
      ca: {existingSecret: "", key: ca.crt}
      client: {existingSecret: "", certificateKey: tls.crt, privateKeyKey: tls.key, passwordKey: ""}

  # For `ris: hl7v2`. The listener needs allowedSenders or tls.ca, or both.
  mllp:
    port: 2575
    # Addresses or networks, as the pod sees them.
    allowedSenders: []
    tls:
      # The listener's certificate, which turns TLS on.
      server: {existingSecret: "", certificateKey: tls.crt, privateKeyKey: tls.key, passwordKey: ""}
      # Senders must show a certificate that chains to this, and that has one of clientNames, if any.
      ca: {existingSecret: "", key: ca.crt}
      clientNames: []
    service:
      # LoadBalancer or NodePort, for a sender outside the cluster. Both keep the sender's address.
      type: ClusterIP
      # Such as the one that makes your load balancer internal.
      annotations: {}
    send:
      # The host:port that takes moves. `mode: apply` needs it.
      address: ""
      # As under kafka.tls.
      tls:
        enabled: false
        ca: {existingSecret: "", key: ca.crt}
        client: {existingSecret: "", certificateKey: tls.crt, privateKeyKey: tls.key, passwordKey: ""}

  # For `ris: folder`: the volume that the RIS exports to. It is mounted read-only, and its files
  # must be readable by podSecurityContext's user or group.
  folder:
    existingClaim: ""
    subPath: ""

  # /board shows patient data, so it is off until it has a password, a proxy, or both.
  # /display/RESOURCE shows only the delay, and needs no login.
  board:
    # One password for all staff.
    password: {existingSecret: "", key: password}
    # The header in which your single-sign-on proxy names the user. The proxy must drop any such
    # header that a browser sends.
    userHeader: ""
    # The addresses or networks from which that header is believed. If that has to be the whole pod
    # network, turn networkPolicy on: any pod that can reach httpPort could name a user.
    trustedProxies: []
    # Routes /board and /display over TLS, but neither the metrics nor the probes.
    ingress:
      # There is no Ingress, if empty.
      host: ""
      # The cluster's default, if empty.
      className: ""
      # The controller's default certificate, if empty.
      tlsSecret: ""
      annotations: {}

  # Under networkPolicy.enabled, what the bridge may reach besides DNS and the brokers, and who may
  # reach it besides Prometheus.
  networkPolicy:
    # The FHIR server and its token endpoint, or the receiver of moves. The ports are those of
    # their addresses, if empty. Behind a Service, list the pods' own ports.
    ris: {to: [], ports: []}
    database: {to: [], ports: []}
    # mllp.allowedSenders, if empty.
    mllp: {from: []}
    # Your ingress controller or single-sign-on proxy.
    board: {from: []}

  # Under prometheusRule.enabled.
  alerts:
    # As prometheusRule.selector, for the bridge's pods.
    selector: ""
    # How long a day may be due to close, and how long a closed one may wait for its patients to be told.
    notClosedMinutes: 15
    notAppliedMinutes: 30
    # A resource's kept rate is judged once it rests on this many promises in 30 days.
    keptRateMinPromises: 100
    # How long the RIS may be silent in working hours, on the clock of the policy's `timezone`.
    # The folder and none connectors have no such alert.
    silentFeed:
      minutes: 60
      from: "08:00"
      until: "16:00"
      days: [Mon, Tue, Wed, Thu, Fri]

  # Any other setting, such as WAITBOUND_FHIR_SEARCH. The top-level extraEnv is the planner's alone.
  extraEnv: []
  # Secrets for a connector of your own, as [{name: WAITBOUND_MY_TOKEN_FILE, existingSecret: ..., key: ...}].
  # Each is mounted as a file, and the variable holds its path.
  extraSecretFiles: []

nameOverride: ""
fullnameOverride: ""
# On every object.
commonLabels: {}
podLabels: {}
podAnnotations: {}
deploymentAnnotations: {}
# Further variables for the planner, as in a container. None may repeat one that the chart sets.
extraEnv: []

# The PriorityClass must exist. Without it no pod is made, and only `helm --wait` notices.
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
# If empty, replicas prefer different nodes.
topologySpreadConstraints: []
